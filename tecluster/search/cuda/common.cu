// What the ordering and the walks share. NVRTC has no standard headers, so the host joins the files of a program.

typedef long long Index;

#define BLOCK_SIZE 128
#define WARP_SIZE 32
#define INFINITE __uint_as_float(0x7f800000u)

__device__ __forceinline__ Index thread_index() { return (Index)blockIdx.x * blockDim.x + threadIdx.x; }
__device__ __forceinline__ Index thread_count() { return (Index)gridDim.x * blockDim.x; }

// One entry of a query's order, which a single load reads. A warp's worth of infinite entries ends each order.
struct alignas(16) Neighbour {
    float bound;  // Neither this point nor a later one is nearer in the fixed columns.
    float in_z;   // its distance in the fixed columns
    float in_fz;  // and in those with the future
    int row;      // where a walk finds its source values
};
