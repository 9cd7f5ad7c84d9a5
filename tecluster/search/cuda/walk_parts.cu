// What the walks share: each query's order of the points, its nearest distances, and its distances in the source.
//
// Under the max norm, the distance in the columns that all estimates share is a lower bound on the distance in every
// estimate. A thread walks through the points in that order, and stops where the bound reaches its radius.
//
// NVRTC has no standard headers, so there is no include: the host puts this file before the walks. Compile with
// -DREGISTER_NEIGHBOURS=n: the most neighbours that a list keeps in registers, or 0 to keep them in device memory.

typedef long long Index;  // Offsets into tables and keys can pass 2^31.
typedef unsigned long long Key;

#define BLOCK_SIZE 128
#define INFINITE_BITS 0x7f800000u
#define DISTANCE_BITS 31  // A distance has no sign.

__device__ __forceinline__ Index thread_index() { return (Index)blockIdx.x * blockDim.x + threadIdx.x; }
__device__ __forceinline__ Index thread_count() { return (Index)gridDim.x * blockDim.x; }

// Writes keys[query][point] = (query, distance in the shared columns, row of the table), from high bits to low.
// Floats that are not negative order as their bits do, so one integer sort then orders the points of every query.
extern "C" __global__ void __launch_bounds__(BLOCK_SIZE) order_keys(
    Key* __restrict__ keys,
    const float* __restrict__ fixed,  // [column][point]
    const int* __restrict__ rows,
    const Index* __restrict__ clock,
    Index theiler, int first_query, int n_queries, int n_points, int n_fixed, int row_bits)
{
    for (Index at = thread_index(); at < (Index)n_queries * n_points; at += thread_count()) {
        const int slot = (int)(at / n_points), point = (int)(at % n_points), query = first_query + slot;
        float distance = 0.0f;
        for (Index column = 0; column < (Index)n_fixed * n_points; column += n_points)
            distance = fmaxf(distance, fabsf(fixed[column + point] - fixed[column + query]));
        const Index apart = clock[point] - clock[query];
        const Key bits = -theiler <= apart && apart <= theiler ? INFINITE_BITS : __float_as_uint(distance);
        keys[at] = ((Key)slot << DISTANCE_BITS | bits) << row_bits | (Key)rows[point];
    }
}

__device__ __forceinline__ float distance_of(Key key, int row_bits) {
    return __uint_as_float((unsigned)(key >> row_bits) & ((1u << DISTANCE_BITS) - 1));
}

__device__ __forceinline__ int row_of(Key key, int row_bits) { return (int)(key & (((Key)1 << row_bits) - 1)); }

// The k least distances offered so far. The largest of them is the radius.
#if REGISTER_NEIGHBOURS > 0
struct Nearest {
    float sorted[REGISTER_NEIGHBOURS];

    // Zeros fill the entries that k leaves over, so that every index is a constant and the array stays in registers.
    __device__ __forceinline__ void reset(int k, float*) {
#pragma unroll
        for (int index = 0; index < REGISTER_NEIGHBOURS; ++index)
            sorted[index] = index < REGISTER_NEIGHBOURS - k ? 0.0f : __uint_as_float(INFINITE_BITS);
    }

    __device__ __forceinline__ float insert(float distance) {
#pragma unroll
        for (int index = REGISTER_NEIGHBOURS - 1; index > 0; --index)
            sorted[index] = fminf(sorted[index], fmaxf(sorted[index - 1], distance));
        sorted[0] = fminf(sorted[0], distance);
        return sorted[REGISTER_NEIGHBOURS - 1];
    }

    __device__ __forceinline__ int n_below(float radius, int k) const {
        int n = 0;
#pragma unroll
        for (int index = 0; index < REGISTER_NEIGHBOURS; ++index)
            n += index >= REGISTER_NEIGHBOURS - k && sorted[index] < radius;
        return n;
    }
};
#else
// Its loops stay rolled, or a thread with several lists would run out of registers.
struct Nearest {
    float* sorted;  // this thread's column of spare[index][thread]
    int k;

    __device__ __forceinline__ void reset(int n_neighbours, float* spare) {
        sorted = spare + thread_index();
        k = n_neighbours;
#pragma unroll 1
        for (int index = 0; index < k; ++index) sorted[index * thread_count()] = __uint_as_float(INFINITE_BITS);
    }

    __device__ __forceinline__ float insert(float distance) {
        const Index stride = thread_count();
        int index = k - 1;
#pragma unroll 1
        for (; index > 0 && sorted[(index - 1) * stride] > distance; --index)
            sorted[index * stride] = sorted[(index - 1) * stride];
        sorted[index * stride] = distance;
        return sorted[(k - 1) * stride];
    }

    __device__ __forceinline__ int n_below(float radius, int) const {
        int n = 0;
        for (int index = 0; index < k; ++index) n += sorted[index * thread_count()] < radius;
        return n;
    }
};
#endif

// One source at some lags: the columns of X, or those of Z that move with the source.
struct MovingColumns {
    const float* lane;  // its column of the table
    const int* lags;
    int n_lanes, n_lags, query_row, first_lag;
    float first_centre;  // The first column turns most points away, so its lag and centre stay in registers.

    __device__ __forceinline__ MovingColumns(const float* lane, int n_lanes, const int* lags, int n_lags, int query_row)
        : lane(lane), lags(lags), n_lanes(n_lanes), n_lags(n_lags), query_row(query_row),
          first_lag(n_lags ? lags[0] : 0), first_centre(at(query_row - first_lag)) {}

    __device__ __forceinline__ float at(int row) const { return lane[(Index)row * n_lanes]; }

    // The larger of `distance` and the distance in these columns. Once past the radius, it need not be exact.
    __device__ __forceinline__ float widen(float distance, int row, float radius) const {
        if (n_lags == 0 || distance >= radius) return distance;
        distance = fmaxf(distance, fabsf(at(row - first_lag) - first_centre));
        for (int column = 1; column < n_lags && distance < radius; ++column)
            distance = fmaxf(distance, fabsf(at(row - lags[column]) - at(query_row - lags[column])));
        return distance;
    }
};
