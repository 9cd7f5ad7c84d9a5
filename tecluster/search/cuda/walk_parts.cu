// What the walks share: a query's order, its nearest distances, and its distances in the source. It builds on common.cu.
//
// Under the max norm, the distance in the columns that all estimates share is a lower bound on the distance in every
// estimate. A thread walks through the points in that order, and stops where the bound reaches its radius. An order
// holds only the points within its reach. If a radius is larger than that, the walk asks the host for a longer order.
//
// Compile with -DSOURCE_DIMENSION=n and with -DREGISTER_NEIGHBOURS=n, which is the most neighbours that a list keeps in
// registers, or 0 to keep them in device memory.

#define REGISTER_COLUMNS 8

// The parameters by which a kernel reads the orders of one launch. Each slot has the order of one query.
#define ORDER_PARAMETERS \
    unsigned* __restrict__ unfinished, const float* __restrict__ orders, const float* __restrict__ reaches, \
    const int* __restrict__ query_numbers, const int* __restrict__ query_rows, int n_slots, int capacity

__device__ __forceinline__ const Neighbour* order_in(const float* orders, Index slot, int capacity) {
    return (const Neighbour*)orders + slot * (capacity + WARP_SIZE);
}

// The k least distances offered so far. The largest of them is the radius.
#if REGISTER_NEIGHBOURS > 0
struct Nearest {
    float sorted[REGISTER_NEIGHBOURS];

    // Zeros fill the entries that k leaves over, so that every index is a constant and the array stays in registers.
    __device__ __forceinline__ void reset(int k, float*) {
#pragma unroll
        for (int index = 0; index < REGISTER_NEIGHBOURS; ++index)
            sorted[index] = index < REGISTER_NEIGHBOURS - k ? 0.0f : INFINITE;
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
        for (int index = 0; index < k; ++index) sorted[index * thread_count()] = INFINITE;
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
// A table has fewer than 2^31 values, so its offsets take one register each.
template <int N_COLUMNS> struct MovingColumns {
    static constexpr int N_IN_REGISTERS = N_COLUMNS < REGISTER_COLUMNS ? N_COLUMNS : REGISTER_COLUMNS;

    const float* table;  // The source's value in a row is table[first + row * stride].
    const int* lags;
    int first, stride, query_row;
    int offsets[N_COLUMNS ? N_IN_REGISTERS : 1];
    float centres[N_COLUMNS ? N_IN_REGISTERS : 1];

    __device__ __forceinline__ MovingColumns(const float* table, int first, int stride, const int* lags, int query_row)
        : table(table), lags(lags), first(first), stride(stride), query_row(query_row)
    {
#pragma unroll
        for (int column = 0; column != N_IN_REGISTERS; ++column) {
            offsets[column] = first - lags[column] * stride;
            centres[column] = table[query_row * stride + offsets[column]];
        }
    }

    // The larger of `distance` and the distance in these columns. Once past the radius, it need not be exact.
    __device__ __forceinline__ float widen(float distance, int row, float radius) const {
        const int place = row * stride;
#pragma unroll
        for (int column = 0; column != N_IN_REGISTERS; ++column) {
            if (distance >= radius) return distance;
            distance = fmaxf(distance, fabsf(table[place + offsets[column]] - centres[column]));
        }
#pragma unroll 1
        for (int column = N_IN_REGISTERS; column < N_COLUMNS && distance < radius; ++column) {
            const int offset = first - lags[column] * stride;
            distance = fmaxf(distance, fabsf(table[place + offset] - table[query_row * stride + offset]));
        }
        return distance;
    }
};

typedef MovingColumns<SOURCE_DIMENSION> SourcePast;

// The parameters by which a kernel hands in the counts of an estimate.
#define TOTAL_PARAMETERS \
    unsigned long long* __restrict__ sums,  /* [delay][chunk] */ \
    int* __restrict__ counts,               /* [query][delay][chunk][n_Z, n_FZ, n_XZ], if keep_counts */ \
    unsigned char* __restrict__ to_walk,    /* [query][delay][lane] */ \
    const long long* __restrict__ digamma, int n_chunks, int n_lanes, int n_delays, int k, int keep_counts

struct Counts {
    int n_z, n_fz, n_xz;

    // The terms are integers, so the order of the additions changes no bit.
    __device__ __forceinline__ void add_to(unsigned long long* sum, const long long* digamma) const {
        atomicAdd(sum, (unsigned long long)(digamma[n_z] - digamma[n_fz] - digamma[n_xz]));
    }

    __device__ __forceinline__ void store(int* counts, Index estimate) const {
        counts[3 * estimate] = n_z;
        counts[3 * estimate + 1] = n_fz;
        counts[3 * estimate + 2] = n_xz;
    }
};
