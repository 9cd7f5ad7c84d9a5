// The ordered walk, with a team of threads for each query, delay and chunk. It builds on walk_parts.cu.
//
// Compile with -DN_CONDITIONING=n, the number of moving columns in Z, and with -DTEAM_SIZE=1. Where the estimates of a
// query are too few to fill a warp, -DTEAM_SIZE=32 makes a whole warp walk for each, 32 points at a time.

#define PACKED_RUN 32  // rows that one thread packs, so that they share its divisions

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

// Every thread of a team keeps the same list of neighbours.
#if TEAM_SIZE == 1
__device__ __forceinline__ float offer(Nearest& nearest, float distance, float radius) {
    return distance < radius ? nearest.insert(distance) : radius;
}

__device__ __forceinline__ int team_sum(int count) { return count; }
#else
static_assert(TEAM_SIZE == WARP_SIZE, "A team is one thread or a warp.");
#define WHOLE_WARP 0xffffffffu

__device__ __forceinline__ float offer(Nearest& nearest, float distance, float radius) {
    while (const unsigned nearer = __ballot_sync(WHOLE_WARP, distance < radius)) {
        const int member = __ffs(nearer) - 1;
        radius = nearest.insert(__shfl_sync(WHOLE_WARP, distance, member));
        if ((int)(threadIdx.x % TEAM_SIZE) == member) distance = INFINITE;
    }
    return radius;
}

__device__ __forceinline__ int team_sum(int count) {
#pragma unroll
    for (int apart = TEAM_SIZE / 2; apart > 0; apart /= 2) count += __shfl_xor_sync(WHOLE_WARP, count, apart);
    return count;
}
#endif

// Adds the terms that `to_walk` names to the sums, and clears them there.
// Asking for only four blocks on each multiprocessor keeps the compiler from spilling registers to fit more.
extern "C" __global__ void __launch_bounds__(BLOCK_SIZE, 4) walk(
    TOTAL_PARAMETERS, ORDER_PARAMETERS,
    float* __restrict__ spare,
    const float* __restrict__ table,
    const int* __restrict__ source_lags,  // [delay][SOURCE_DIMENSION]
    const int* __restrict__ conditioning_lags,
    const int* __restrict__ chunks)  // [lane]
{
    const int member = (int)(threadIdx.x % TEAM_SIZE);
    const Index n_estimates = (Index)n_slots * n_delays * n_lanes;
    for (Index at = thread_index() / TEAM_SIZE; at < n_estimates; at += thread_count() / TEAM_SIZE) {
        const int lane = (int)(at % n_lanes);
        const int delay = (int)(at / n_lanes % n_delays);
        const Index slot = at / n_lanes / n_delays;
        const Index query = query_numbers[slot];
        unsigned char& is_wanted = to_walk[(query * n_delays + delay) * n_lanes + lane];
        if (lane >= n_chunks) continue;
        if (!is_wanted) continue;
        const Neighbour* order = order_in(orders, slot, capacity);
        const MovingColumns<N_CONDITIONING> control(table, lane, n_lanes, conditioning_lags, query_rows[slot]);
        const SourcePast past(table, lane, n_lanes, source_lags + delay * SOURCE_DIMENSION, query_rows[slot]);

        Nearest nearest;
        nearest.reset(k, spare);
        float radius = INFINITE;
        for (const Neighbour* first = order; first->bound < radius; first += TEAM_SIZE) {
            const Neighbour point = first[member];
            const float in_fz = control.widen(point.in_fz, point.row, radius);
            radius = offer(nearest, past.widen(in_fz, point.row, radius), radius);
        }
        if (radius > reaches[slot]) {
            if (member == 0) atomicAdd(unfinished + query, 1u);
            continue;
        }

        // A point inside the radius in X, Z and F is one of the neighbours. So the source's past is read again only for
        // the points that F keeps outside.
        int n_z = 0, n_fz = 0, n_xz = 0;
        for (const Neighbour* next = order + member;; next += TEAM_SIZE) {
            const Neighbour point = *next;
            if (point.bound >= radius) break;
            const float in_z = control.widen(point.in_z, point.row, radius);
            if (in_z < radius) {
                n_z += 1;
                if (point.in_fz < radius) n_fz += 1;
                else n_xz += past.widen(in_z, point.row, radius) < radius;
            }
        }

        const Counts found{team_sum(n_z), team_sum(n_fz), team_sum(n_xz) + nearest.n_below(radius, k)};
        if (member != 0) continue;
        const Index cell = (Index)delay * n_chunks + chunks[lane];
        found.add_to(sums + cell, digamma);
        if (keep_counts) found.store(counts, query * n_delays * n_chunks + cell);
        is_wanted = 0;
    }
}
