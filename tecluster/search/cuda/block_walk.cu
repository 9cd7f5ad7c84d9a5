// The block search: estimates for all draws that pair the trials within their blocks. It builds on walk_parts.cu.
//
// Each target point has one version per source trial of its block, and a draw holds one of them. One walk for each
// version of a query lists its nearest versions. Every draw that holds this version then finds its radius and its
// counts in those short lists. The few draws for which a list is too short are left to the ordered walk.

// A version's distance in the high bits and its label in the low ones, so that entries order by their distance.
// The label of a trial's version v is trial × block_size + v.
typedef unsigned long long Entry;

#define NOT_LISTED (-1)

__device__ __forceinline__ Entry entry_of(float distance, int label) {
    return (Entry)__float_as_uint(distance) << 32 | (unsigned)label;
}

__device__ __forceinline__ float distance_of(Entry entry) { return __uint_as_float((unsigned)(entry >> 32)); }
__device__ __forceinline__ int label_of(Entry entry) { return (int)(unsigned)entry; }

// One column of an array [index][list], in which the threads of a warp lie side by side.
template <typename Value> struct List {
    Value* first;
    Index n_lists;

    __device__ __forceinline__ Value& operator[](int index) const { return first[index * n_lists]; }
};

// Puts the entry in the place of the largest one, in a heap that keeps the largest first.
__device__ __forceinline__ void replace_largest(List<Entry> heap, int size, Entry entry) {
    int parent = 0;
    for (int child = 1; child < size; child = 2 * parent + 1) {
        if (child + 1 < size && heap[child + 1] > heap[child]) ++child;
        if (heap[child] <= entry) break;
        heap[parent] = heap[child];
        parent = child;
    }
    heap[parent] = entry;
}

__device__ __forceinline__ void sort_heap(List<Entry> heap, int size) {
    while (--size > 0) {
        const Entry largest = heap[0];
        replace_largest(heap, size, heap[size]);
        heap[size] = largest;
    }
}

// The rank of the first radius that is larger than the distance. The last one must be.
__device__ __forceinline__ int first_holding(List<Entry> radii, int n_radii, float distance) {
    int low = 0;
    for (int high = n_radii - 1; low < high;) {
        const int middle = (low + high) / 2;
        if (distance < distance_of(radii[middle])) high = middle;
        else low = middle + 1;
    }
    return low;
}

// How the trials are cut into blocks, and where their rows are.
struct Blocks {
    const int* trial_of_row;
    int n_trials, size, rows_per_trial;

    // Calls visit(row of the source, label) for each version of the point in this row.
    template <typename Visit> __device__ __forceinline__ void visit_versions(int row, Visit visit) const {
        const int trial = trial_of_row[row];
        const int first = trial - trial % size;
#pragma unroll 1
        for (int version = 0; version < size && first + version < n_trials; ++version)
            visit(row + (first + version - trial) * rows_per_trial, trial * size + version);
    }
};

// The lists of each slot, source, delay and version.
#define LIST_PARAMETERS \
    unsigned long long* __restrict__ all_radii,  /* [rank][list]: the nearest versions in the joint space */ \
    int* __restrict__ all_counts,                /* [n_Z, n_FZ][rank][list]: inside each of those radii */ \
    unsigned long long* __restrict__ all_in_xz,  /* [index][list]: the versions inside the last radius in XZ */ \
    int* __restrict__ n_in_xz,                   /* [list]: how many there are, even if they do not all fit */ \
    const int* __restrict__ trial_of_row, \
    int n_radii, int most_in_xz, int n_sources, int n_trials, int block_size

// Makes the lists that `to_list` names, and clears them there.
extern "C" __global__ void __launch_bounds__(BLOCK_SIZE, 4) list_versions(
    LIST_PARAMETERS, ORDER_PARAMETERS,
    unsigned char* __restrict__ to_list,  // [query][source][delay][version]
    const float* __restrict__ series,     // [source][row]
    const int* __restrict__ source_lags, int n_delays, int rows_per_trial)
{
    const Blocks blocks{trial_of_row, n_trials, block_size, rows_per_trial};
    const Index lists_per_query = (Index)n_sources * n_delays * block_size;
    const Index n_lists = n_slots * lists_per_query;
    for (Index list = thread_index(); list < n_lists; list += thread_count()) {
        const Index slot = list / lists_per_query;
        const int source = (int)(list / block_size / n_delays % n_sources);
        const int delay = (int)(list / block_size % n_delays);
        const int trial = trial_of_row[query_rows[slot]];
        const int source_trial = trial - trial % block_size + (int)(list % block_size);
        unsigned char& is_wanted = to_list[query_numbers[slot] * lists_per_query + list % lists_per_query];
        n_in_xz[list] = NOT_LISTED;
        if (!is_wanted || source_trial >= n_trials) continue;
        const Neighbour* order = order_in(orders, slot, capacity);
        const SourcePast past(series, source * n_trials * rows_per_trial, 1, source_lags + delay * SOURCE_DIMENSION,
                              query_rows[slot] + (source_trial - trial) * rows_per_trial);

        const List<Entry> radii{all_radii + list, n_lists};
        const List<int> n_z{all_counts + list, n_lists};
        const List<int> n_fz{all_counts + n_radii * n_lists + list, n_lists};
#pragma unroll 1
        for (int rank = 0; rank < n_radii; ++rank) {
            radii[rank] = entry_of(INFINITE, n_trials * block_size);  // No draw holds this label.
            n_z[rank] = n_fz[rank] = 0;
        }
        float largest_radius = INFINITE;
        for (const Neighbour* next = order;; ++next) {
            const Neighbour point = *next;
            if (point.bound >= largest_radius) break;
            if (point.in_fz >= largest_radius) continue;
            blocks.visit_versions(point.row, [&](int row, int label) {
                const float distance = past.widen(point.in_fz, row, largest_radius);
                if (distance >= largest_radius) return;
                replace_largest(radii, n_radii, entry_of(distance, label));
                largest_radius = distance_of(radii[0]);
            });
        }
        if (largest_radius > reaches[slot]) {
            atomicAdd(unfinished + query_numbers[slot], 1u);
            continue;
        }
        sort_heap(radii, n_radii);

        // Every draw holds each target point once, so the counts in Z and FZ depend only on the radius.
        const List<Entry> in_xz{all_in_xz + list, n_lists};
        int n_listed = 0;
        for (const Neighbour* next = order;; ++next) {
            const Neighbour point = *next;
            if (point.bound >= largest_radius) break;
            if (point.in_z >= largest_radius) continue;
            n_z[first_holding(radii, n_radii, point.in_z)] += 1;
            if (point.in_fz < largest_radius) n_fz[first_holding(radii, n_radii, point.in_fz)] += 1;
            blocks.visit_versions(point.row, [&](int row, int label) {
                const float distance = past.widen(point.in_z, row, largest_radius);
                if (distance >= largest_radius) return;
                if (n_listed < most_in_xz) in_xz[n_listed] = entry_of(distance, label);
                n_listed += 1;
            });
        }
#pragma unroll 1
        for (int rank = 1; rank < n_radii; ++rank) {
            n_z[rank] += n_z[rank - 1];
            n_fz[rank] += n_fz[rank - 1];
        }
        n_in_xz[list] = n_listed;
        is_wanted = 0;
    }
}

// Adds the terms of the draws whose lists were just made to the sums, or else names them in `to_walk`.
extern "C" __global__ void __launch_bounds__(BLOCK_SIZE) tally_draws(
    TOTAL_PARAMETERS, LIST_PARAMETERS,
    const int* __restrict__ query_numbers, const int* __restrict__ query_rows, int n_slots,
    const unsigned char* __restrict__ holds,  // [label][draw]
    const int* __restrict__ source_trials,    // [draw][trial]
    int first_chunk, int n_draws)
{
    const Index n_lists = (Index)n_slots * n_sources * n_delays * block_size;
    for (Index at = thread_index(); at < (Index)n_slots * n_delays * n_chunks; at += thread_count()) {
        const int chunk = (int)(at % n_chunks);
        const int delay = (int)(at / n_chunks % n_delays);
        const Index slot = at / n_chunks / n_delays;
        const Index query = query_numbers[slot];
        const int source = (first_chunk + chunk) / n_draws;
        const Index draw = (first_chunk + chunk) % n_draws;
        const int version = source_trials[draw * n_trials + trial_of_row[query_rows[slot]]] % block_size;
        const Index list = ((slot * n_sources + source) * n_delays + delay) * block_size + version;
        const int n_listed = n_in_xz[list];
        if (n_listed == NOT_LISTED) continue;

        const List<Entry> radii{all_radii + list, n_lists};
        const List<const unsigned char> is_held{holds + draw, n_draws};
        int rank = -1;
        int n_held = 0;
        while (n_held < k && ++rank < n_radii) n_held += is_held[label_of(radii[rank])];
        if (n_held < k || n_listed > most_in_xz) {
            to_walk[(query * n_delays + delay) * n_lanes + chunk] = 1;
            continue;
        }

        const float radius = distance_of(radii[rank]);
        const List<Entry> in_xz{all_in_xz + list, n_lists};
        int n_xz = 0;
        for (int index = 0; index < n_listed; ++index) {
            const Entry entry = in_xz[index];
            if (distance_of(entry) < radius) n_xz += is_held[label_of(entry)];
        }
        const List<int> listed_counts{all_counts + list, n_lists};
        const Counts found{listed_counts[rank], listed_counts[n_radii + rank], n_xz};
        const Index cell = (Index)delay * n_chunks + chunk;
        found.add_to(sums + cell, digamma);
        if (keep_counts) found.store(counts, query * n_delays * n_chunks + cell);
    }
}
