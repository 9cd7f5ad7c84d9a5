// The ordered walk, with one thread for each query, delay and chunk.
//
// Under the max norm, the distance in the columns that all chunks share is a lower bound on the distance in every
// chunk. A thread walks through the points in that order, and stops where the bound reaches its radius.
//
// NVRTC has no standard headers, so there is no include here. Compile with -DREGISTER_NEIGHBOURS=n: the most
// neighbours that a thread keeps in registers, or 0 to keep any number in device memory.

typedef long long Index;  // Offsets into tables and keys can pass 2^31.
typedef unsigned long long Key;

#define BLOCK_SIZE 128
#define PACKED_RUN 32  // rows that one thread packs, so that they share its divisions
#define INFINITE_BITS 0x7f800000u
#define DISTANCE_BITS 31  // A distance has no sign.

__device__ __forceinline__ Index thread_index() { return (Index)blockIdx.x * blockDim.x + threadIdx.x; }
__device__ __forceinline__ Index thread_count() { return (Index)gridDim.x * blockDim.x; }

// Fills table[trial][sample][lane] with each chunk's unembedded source, so that a warp reads it in one piece.
extern "C" __global__ void __launch_bounds__(BLOCK_SIZE) pack_table(
    float* __restrict__ table,
    const float* __restrict__ series,       // [source][trial][sample of the whole trial]
    const int* __restrict__ source_trials,  // [pairing][trial]
    const int* __restrict__ source_shifts,  // [pairing][trial]
    const int* __restrict__ chunks,         // [lane], counted from first_chunk
    int first_chunk, int n_chunks, int n_lanes, int n_pairings,
    int n_trials, int trial_length, int first_sample, int span)
{
    const int n_runs = (span + PACKED_RUN - 1) / PACKED_RUN;
    for (Index at = thread_index(); at < (Index)n_trials * n_runs * n_lanes; at += thread_count()) {
        const int lane = (int)(at % n_lanes), first = (int)(at / n_lanes % n_runs) * PACKED_RUN;
        if (lane >= n_chunks) continue;
        const Index trial = at / n_lanes / n_runs, chunk = (Index)first_chunk + chunks[lane];
        const Index pairing = chunk % n_pairings * n_trials + trial;
        const float* source = series + (chunk / n_pairings * n_trials + source_trials[pairing]) * trial_length;
        int sample = (int)(((Index)first_sample + first - source_shifts[pairing]) % trial_length);
        if (sample < 0) sample += trial_length;
        for (int row = first; row < span && row - first < PACKED_RUN; ++row) {
            table[(trial * span + row) * n_lanes + lane] = source[sample];
            if (++sample == trial_length) sample = 0;
        }
    }
}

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

// The k least distances offered so far. The largest of them is the radius.
#if REGISTER_NEIGHBOURS > 0
struct Nearest {
    float sorted[REGISTER_NEIGHBOURS];

    // Zeros fill the places that k leaves over, so that every index is a constant and the array stays in registers.
    __device__ __forceinline__ Nearest(int k, float*) {
#pragma unroll
        for (int place = 0; place < REGISTER_NEIGHBOURS; ++place)
            sorted[place] = place < REGISTER_NEIGHBOURS - k ? 0.0f : __uint_as_float(INFINITE_BITS);
    }

    __device__ __forceinline__ float insert(float distance) {
#pragma unroll
        for (int place = REGISTER_NEIGHBOURS - 1; place > 0; --place)
            sorted[place] = fminf(sorted[place], fmaxf(sorted[place - 1], distance));
        sorted[0] = fminf(sorted[0], distance);
        return sorted[REGISTER_NEIGHBOURS - 1];
    }

    __device__ __forceinline__ int n_below(float radius, int k) const {
        int n = 0;
#pragma unroll
        for (int place = 0; place < REGISTER_NEIGHBOURS; ++place)
            n += place >= REGISTER_NEIGHBOURS - k && sorted[place] < radius;
        return n;
    }
};
#else
struct Nearest {
    float* sorted;  // this thread's column of spare[place][thread]
    int k;

    __device__ __forceinline__ Nearest(int k, float* spare) : sorted(spare + thread_index()), k(k) {
        for (int place = 0; place < k; ++place) sorted[place * thread_count()] = __uint_as_float(INFINITE_BITS);
    }

    __device__ __forceinline__ float insert(float distance) {
        const Index stride = thread_count();
        int place = k - 1;
        for (; place > 0 && sorted[(place - 1) * stride] > distance; --place)
            sorted[place * stride] = sorted[(place - 1) * stride];
        sorted[place * stride] = distance;
        return sorted[(k - 1) * stride];
    }

    __device__ __forceinline__ int n_below(float radius, int) const {
        int n = 0;
        for (int place = 0; place < k; ++place) n += sorted[place * thread_count()] < radius;
        return n;
    }
};
#endif

// One chunk's source at some lags: the columns of X, or those of Z that move with the source.
struct MovingColumns {
    const float* lane;  // the chunk's column of the table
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

__device__ __forceinline__ float distance_of(Key key, int row_bits) {
    return __uint_as_float((unsigned)(key >> row_bits) & ((1u << DISTANCE_BITS) - 1));
}

__device__ __forceinline__ int row_of(Key key, int row_bits) { return (int)(key & (((Key)1 << row_bits) - 1)); }

// Adds the queries' terms to sums[delay][chunk]. They are integers, so the order of the additions changes no bit.
// Asking for only four blocks on each multiprocessor keeps the compiler from spilling registers to fit more.
extern "C" __global__ void __launch_bounds__(BLOCK_SIZE, 4) walk(
    unsigned long long* __restrict__ sums,
    int* __restrict__ counts,  // [point][delay][chunk][n_Z, n_FZ, n_XZ], if keep_counts
    float* __restrict__ spare,
    const float* __restrict__ table,
    const float* __restrict__ future,  // by row of the table
    const int* __restrict__ rows,
    const Key* __restrict__ keys,         // sorted
    const int* __restrict__ source_lags,  // [delay][source_dimension]
    const int* __restrict__ conditioning_lags,
    const long long* __restrict__ digamma,
    const int* __restrict__ chunks,  // [lane]
    int first_query, int n_queries, int n_points, int row_bits, int n_chunks, int n_lanes, int n_delays,
    int source_dimension, int n_conditioning, int k, int keep_counts)
{
    for (Index at = thread_index(); at < (Index)n_queries * n_delays * n_lanes; at += thread_count()) {
        const int lane = (int)(at % n_lanes), delay = (int)(at / n_lanes % n_delays);
        if (lane >= n_chunks) continue;
        const int slot = (int)(at / n_lanes / n_delays), query = first_query + slot, query_row = rows[query];
        const Key* order = keys + (Index)slot * n_points;
        const float centre = future[query_row];
        const MovingColumns control(table + lane, n_lanes, conditioning_lags, n_conditioning, query_row);
        const MovingColumns past(table + lane, n_lanes, source_lags + delay * source_dimension, source_dimension,
                                 query_row);

        Nearest nearest(k, spare);
        float radius = __uint_as_float(INFINITE_BITS);
        for (int rank = 0; rank < n_points; ++rank) {
            const float bound = distance_of(order[rank], row_bits);
            if (bound >= radius) break;
            const int row = row_of(order[rank], row_bits);
            const float in_fz = control.widen(fmaxf(bound, fabsf(future[row] - centre)), row, radius);
            const float distance = past.widen(in_fz, row, radius);
            if (distance < radius) radius = nearest.insert(distance);
        }

        // A point inside the radius in X, Z and F is one of the neighbours. So the source's past is read again only for
        // the points that F keeps outside.
        int n_z = 0, n_fz = 0, n_xz = nearest.n_below(radius, k);
        for (int rank = 0; rank < n_points; ++rank) {
            const float bound = distance_of(order[rank], row_bits);
            if (bound >= radius) break;
            const int row = row_of(order[rank], row_bits);
            const float in_z = control.widen(bound, row, radius);
            if (in_z < radius) {
                n_z += 1;
                if (fabsf(future[row] - centre) < radius) n_fz += 1;
                else n_xz += past.widen(in_z, row, radius) < radius;
            }
        }

        const Index cell = (Index)delay * n_chunks + chunks[lane];
        atomicAdd(sums + cell, (unsigned long long)(digamma[n_z] - digamma[n_fz] - digamma[n_xz]));
        if (keep_counts) {
            int* own = counts + ((Index)query * n_delays * n_chunks + cell) * 3;
            own[0] = n_z;
            own[1] = n_fz;
            own[2] = n_xz;
        }
    }
}
