// The subset walk: estimates from many subsets of one pool of trials. It builds on walk_parts.cu.
//
// A query matters only to its holders, the subsets that hold its trial. They are cut into groups of SUBSETS_PER_THREAD,
// and there is one thread for each query, source, delay and group. All threads of a query read the same neighbour at
// each step. A thread measures its distances once, and one byte says which subsets of its group hold the neighbour.

static_assert(SUBSETS_PER_THREAD <= 8, "A group's members are the bits of one byte.");

// The subsets that hold one trial.
struct Holders {
    const int* subsets;
    int size;

    __device__ __forceinline__ Holders(const int* holders, const Index* holder_starts, int trial)
        : subsets(holders + holder_starts[trial]), size((int)(holder_starts[trial + 1] - holder_starts[trial])) {}

    __device__ __forceinline__ int n_groups() const { return (size + SUBSETS_PER_THREAD - 1) / SUBSETS_PER_THREAD; }
};

// Fills member_bits[query's trial][other trial][group] with one bit for each subset: whether it holds the other trial.
extern "C" __global__ void __launch_bounds__(BLOCK_SIZE) pack_members(
    unsigned char* __restrict__ member_bits,
    const int* __restrict__ holders,          // of one trial after another
    const Index* __restrict__ holder_starts,  // [trial], and the end
    int first_trial, int n_trials, int n_subsets, int most_groups,
    const unsigned char* __restrict__ members,  // [trial][subset]
    int n_query_trials)
{
    for (Index at = thread_index(); at < (Index)n_query_trials * n_trials * most_groups; at += thread_count()) {
        const int group = (int)(at % most_groups);
        const Index other_trial = at / most_groups % n_trials;
        const Holders own(holders, holder_starts, first_trial + (int)(at / most_groups / n_trials));
        if (group >= own.n_groups()) continue;
        unsigned bits = 0;
        for (int bit = 0; bit < SUBSETS_PER_THREAD; ++bit) {
            // The last holder fills up the last group. An empty subset would never find a radius to end the walk.
            const int holder = group * SUBSETS_PER_THREAD + bit;
            const int subset = own.subsets[holder < own.size ? holder : own.size - 1];
            bits |= (unsigned)members[other_trial * n_subsets + subset] << bit;
        }
        member_bits[at] = (unsigned char)bits;
    }
}

// For each subset of a group, the number of its points inside its radius.
struct Tally {
    // A comparison can write 1.0f itself, so floats take half the instructions of integers. They are exact up to 2^24.
    float counts[SUBSETS_PER_THREAD] = {};

    __device__ __forceinline__ void add(float distance, unsigned bits, const float (&radii)[SUBSETS_PER_THREAD]) {
#pragma unroll
        for (int bit = 0; bit < SUBSETS_PER_THREAD; ++bit) {
            const float limit = bits & 1u << bit ? radii[bit] : 0.0f;
            counts[bit] += distance < limit ? 1.0f : 0.0f;
        }
    }

    __device__ __forceinline__ int count(int bit) const { return (int)counts[bit]; }
};

// Adds the terms of the groups that `to_walk` names to sums[source][delay][subset], and clears them there.
extern "C" __global__ void __launch_bounds__(BLOCK_SIZE, 4) walk_subsets(
    unsigned long long* __restrict__ sums,
    unsigned char* __restrict__ to_walk,  // [query][thread of the query]
    float* __restrict__ spare,         // [subset of the group][neighbour][thread]
    const float* __restrict__ series,  // [source][row]
    const int* __restrict__ trial_of_row,
    const int* __restrict__ source_lags,  // [delay][SOURCE_DIMENSION]
    const long long* __restrict__ digamma,
    const unsigned char* __restrict__ member_bits,
    const int* __restrict__ holders,
    const Index* __restrict__ holder_starts,
    int first_trial, int n_trials, int n_subsets, int most_groups,
    ORDER_PARAMETERS,
    int n_sources, int n_rows, int n_delays, int k)
{
    const Index threads_per_query = (Index)n_sources * n_delays * most_groups;
    for (Index at = thread_index(); at < n_slots * threads_per_query; at += thread_count()) {
        const Index slot = at / threads_per_query;
        const int query_row = query_rows[slot];
        const int trial = trial_of_row[query_row];
        const Holders own(holders, holder_starts, trial);
        // Where a trial has fewer groups than the most, the threads left over come last, so that whole warps leave.
        const Index task = at % threads_per_query;
        if (task >= (Index)n_sources * n_delays * own.n_groups()) continue;
        unsigned char& is_wanted = to_walk[query_numbers[slot] * threads_per_query + task];
        if (!is_wanted) continue;
        const int group = (int)(task % own.n_groups());
        const Index estimate = task / own.n_groups();

        const Neighbour* order = order_in(orders, slot, capacity);
        const unsigned char* group_bits = member_bits + (Index)(trial - first_trial) * n_trials * most_groups + group;
        const int* lags = source_lags + estimate % n_delays * SOURCE_DIMENSION;
        const SourcePast past(series, (int)(estimate / n_delays) * n_rows, 1, lags, query_row);

        Nearest nearest[SUBSETS_PER_THREAD];
        float radii[SUBSETS_PER_THREAD];
        float largest_radius = INFINITE;
#pragma unroll
        for (int bit = 0; bit < SUBSETS_PER_THREAD; ++bit) {
            nearest[bit].reset(k, REGISTER_NEIGHBOURS ? nullptr : spare + thread_count() * k * bit);
            radii[bit] = largest_radius;
        }
        for (const Neighbour* next = order;; ++next) {
            const Neighbour point = *next;
            if (point.bound >= largest_radius) break;
            const float distance = past.widen(point.in_fz, point.row, largest_radius);
            if (distance >= largest_radius) continue;
            const unsigned bits = group_bits[(Index)trial_of_row[point.row] * most_groups];
            largest_radius = 0.0f;
#pragma unroll
            for (int bit = 0; bit < SUBSETS_PER_THREAD; ++bit) {
                if ((bits & 1u << bit) && distance < radii[bit]) radii[bit] = nearest[bit].insert(distance);
                largest_radius = fmaxf(largest_radius, radii[bit]);
            }
        }
        if (largest_radius > reaches[slot]) {
            atomicAdd(unfinished + query_numbers[slot], 1u);
            continue;
        }
        is_wanted = 0;

        Tally z, fz, xz;
        for (const Neighbour* next = order;; ++next) {
            const Neighbour point = *next;
            if (point.bound >= largest_radius) break;
            const unsigned bits = group_bits[(Index)trial_of_row[point.row] * most_groups];
            z.add(point.in_z, bits, radii);
            if (point.in_fz < largest_radius) fz.add(point.in_fz, bits, radii);
            const float in_xz = past.widen(point.in_z, point.row, largest_radius);
            if (in_xz < largest_radius) xz.add(in_xz, bits, radii);
        }

#pragma unroll
        for (int bit = 0; bit < SUBSETS_PER_THREAD; ++bit) {
            const int holder = group * SUBSETS_PER_THREAD + bit;
            if (holder < own.size) {
                const long long term = digamma[z.count(bit)] - digamma[fz.count(bit)] - digamma[xz.count(bit)];
                atomicAdd(sums + estimate * n_subsets + own.subsets[holder], (unsigned long long)term);
            }
        }
    }
}
