// The ordered walk, with one thread for each query, delay and chunk. It builds on walk_parts.cu.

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

// Adds the queries' terms to sums[delay][chunk]. They are integers, so the order of the additions changes no bit.
// Asking for only four blocks on each multiprocessor keeps the compiler from spilling registers to fit more.
extern "C" __global__ void __launch_bounds__(BLOCK_SIZE, 4) walk(
    unsigned long long* __restrict__ sums,
    int* __restrict__ counts,  // [point][delay][chunk][n_Z, n_FZ, n_XZ], if keep_counts
    float* __restrict__ spare,
    const float* __restrict__ table,
    const int* __restrict__ source_lags,  // [delay][source_dimension]
    const int* __restrict__ conditioning_lags,
    const long long* __restrict__ digamma,
    const int* __restrict__ chunks,    // [lane]
    const float* __restrict__ future,  // by row of the table
    const int* __restrict__ rows,
    const Key* __restrict__ keys,  // sorted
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

        Nearest nearest;
        nearest.reset(k, spare);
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
