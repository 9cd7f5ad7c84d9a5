// Order the nearest points of each query by their distance in the fixed columns. It builds on common.cu.
//
// A k-d tree finds the points within a reach, and a counting sort puts them into narrow bins of distances. The four
// kernels run one after another, and give each query a slot.

#define LEAF_SIZE WARP_SIZE
#define N_BINS 1024
#define BIN_SHIFT 18  // Floats that are not negative order as their bits do. This leaves 32 bins per doubling.

// The last bin holds the largest distance between two points, and the first takes all that lie below the others.
struct Bins {
    int lowest;

    __device__ __forceinline__ int of(float distance) const {
        const int bin = (int)(__float_as_uint(distance) >> BIN_SHIFT) - lowest;
        return bin < 0 ? 0 : bin;
    }

    __device__ __forceinline__ float start(int bin) const {
        return bin == 0 ? 0.0f : __uint_as_float((unsigned)(lowest + bin) << BIN_SHIFT);
    }
};

// The tree as one query sees it. Node 1 is the root, node n has the children 2n and 2n + 1, and the leaves come last.
struct Tree {
    const float* columns;  // [column][place], filled up to a whole leaf with infinite points
    const float* boxes;    // [node][column][least and largest value]
    int n_columns, n_places, n_leaves;
    int query;  // its place

    __device__ __forceinline__ float value(int column, int place) const {
        return columns[(Index)column * n_places + place];
    }

    __device__ __forceinline__ float distance(int place) const {
        float largest = 0.0f;
        for (int column = 0; column < n_columns; ++column)
            largest = fmaxf(largest, fabsf(value(column, place) - value(column, query)));
        return largest;
    }

    // No point of the node is nearer than this. Rounding keeps that true.
    __device__ __forceinline__ float box_distance(int node) const {
        const float* box = boxes + (Index)node * n_columns * 2;
        float largest = 0.0f;
        for (int column = 0; column < n_columns; ++column, box += 2)
            largest = fmaxf(largest, fmaxf(box[0] - value(column, query), value(column, query) - box[1]));
        return largest;
    }

    // Calls visit(first place) for each leaf that may hold a point within the reach, which visit may shrink.
    // Counting up and flipping the bits of the query's own leaf takes the closest relatives first, without a stack.
    template <typename Visit> __device__ __forceinline__ void visit_leaves(const float& reach, Visit visit) const {
        int height = 0;
        for (int step = 0; step < n_leaves;) {
            const int leaf = step ^ (query / LEAF_SIZE);
            if (box_distance((n_leaves + leaf) >> height) < reach) {
                if (height > 0) {
                    --height;
                    continue;
                }
                visit(leaf * LEAF_SIZE);
            }
            step += 1 << height;
            height = __ffs(step) - 1;
        }
    }

    // Calls visit(place, distance) for the points within the reach and outside the Theiler window.
    // The threads of a warp take the same way through the tree, and each has one point of a leaf.
    template <typename Visit>
    __device__ __forceinline__ void visit_points(float reach, const Index* clock, Index theiler, Visit visit) const {
        visit_leaves(reach, [&](int first_place) {
            const int place = first_place + (int)(threadIdx.x % WARP_SIZE);
            const float in_z = distance(place);
            if (in_z >= reach) return;
            const Index apart = clock[place] - clock[query];
            if (apart > theiler || apart < -theiler) visit(place, in_z);
        });
    }
};

// Finds a reach that holds about `capacity` points. One point of each leaf stands for all of that leaf.
extern "C" __global__ void __launch_bounds__(BLOCK_SIZE) estimate_reaches(
    float* __restrict__ reaches,
    unsigned* __restrict__ counts,  // [slot][bin], all zero
    const int* __restrict__ query_places, int n_slots, int lowest_bin,
    const float* __restrict__ columns, const float* __restrict__ boxes, int n_columns, int n_places, int n_leaves,
    int capacity)
{
    const Bins bins{lowest_bin};
    for (Index slot = thread_index(); slot < n_slots; slot += thread_count()) {
        const Tree tree{columns, boxes, n_columns, n_places, n_leaves, query_places[slot]};
        unsigned* own_counts = counts + slot * N_BINS;
        int n_bins = N_BINS;
        int n_sampled = 0;
        float reach = INFINITE;
        tree.visit_leaves(reach, [&](int first_place) {
            const float in_z = tree.distance(first_place);
            if (in_z >= reach) return;
            own_counts[bins.of(in_z)] += 1;
            n_sampled += 1;
            while (n_sampled * LEAF_SIZE > capacity) {
                n_sampled -= own_counts[--n_bins];
                reach = bins.start(n_bins);
            }
        });
        reaches[slot] = reach;
    }
}

extern "C" __global__ void __launch_bounds__(BLOCK_SIZE) count_bins(
    const float* __restrict__ reaches,
    unsigned* __restrict__ counts,  // all zero
    const int* __restrict__ query_places, int n_slots, int lowest_bin,
    const float* __restrict__ columns, const float* __restrict__ boxes, int n_columns, int n_places, int n_leaves,
    const Index* __restrict__ clock, Index theiler)
{
    const Bins bins{lowest_bin};
    for (Index slot = thread_index() / WARP_SIZE; slot < n_slots; slot += thread_count() / WARP_SIZE) {
        const Tree tree{columns, boxes, n_columns, n_places, n_leaves, query_places[slot]};
        tree.visit_points(reaches[slot], clock, theiler, [&](int, float in_z) {
            atomicAdd(counts + slot * N_BINS + bins.of(in_z), 1u);
        });
    }
}

// Lowers each reach until its points fit, turns the counts into the first rank of each bin, and ends the order.
extern "C" __global__ void __launch_bounds__(BLOCK_SIZE) lay_out_orders(
    float* __restrict__ reaches, unsigned* __restrict__ counts, float* __restrict__ orders,
    int n_slots, int lowest_bin, int capacity)
{
    const Bins bins{lowest_bin};
    for (Index slot = thread_index(); slot < n_slots; slot += thread_count()) {
        unsigned* own_counts = counts + slot * N_BINS;
        int length = 0;
        for (int bin = 0; bin < N_BINS; ++bin) {
            const int count = (int)own_counts[bin];
            if (length + count > capacity) {
                reaches[slot] = bins.start(bin);
                break;
            }
            own_counts[bin] = length;
            length += count;
        }
        Neighbour* end = (Neighbour*)orders + slot * (capacity + WARP_SIZE) + length;
        for (int rank = 0; rank < WARP_SIZE; ++rank) end[rank] = Neighbour{INFINITE, INFINITE, INFINITE, 0};
    }
}

// The order within a bin is left to chance. No radius and no count depends on it.
extern "C" __global__ void __launch_bounds__(BLOCK_SIZE) fill_orders(
    const float* __restrict__ reaches,
    unsigned* __restrict__ next_ranks,  // [slot][bin]
    const int* __restrict__ query_places, int n_slots, int lowest_bin,
    const float* __restrict__ columns, const float* __restrict__ boxes, int n_columns, int n_places, int n_leaves,
    const Index* __restrict__ clock, Index theiler,
    const float* __restrict__ future, const int* __restrict__ rows,  // by place, like the clock
    float* __restrict__ orders, int capacity)
{
    const Bins bins{lowest_bin};
    for (Index slot = thread_index() / WARP_SIZE; slot < n_slots; slot += thread_count() / WARP_SIZE) {
        const Tree tree{columns, boxes, n_columns, n_places, n_leaves, query_places[slot]};
        Neighbour* order = (Neighbour*)orders + slot * (capacity + WARP_SIZE);
        tree.visit_points(reaches[slot], clock, theiler, [&](int place, float in_z) {
            const int bin = bins.of(in_z);
            const float in_fz = fmaxf(in_z, fabsf(future[place] - future[tree.query]));
            const unsigned rank = atomicAdd(next_ranks + slot * N_BINS + bin, 1u);
            order[rank] = Neighbour{bins.start(bin), in_z, in_fz, rows[place]};
        });
    }
}
