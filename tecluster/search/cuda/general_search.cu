// The general search: k nearest neighbours and range counts in many chunks of unequal size, by the max norm.
//
// A block takes up to BLOCK_SIZE queries of one chunk, and streams that chunk's points through shared memory. A launch
// covers the points from first_point to stop_point of every chunk, and carries on from the results so far.

typedef long long Index;

#define BLOCK_SIZE 128
#define TILE_POINTS 32
#define TILE_COLUMNS 16

// One row of `blocks`.
struct Block {
    Index first_query, n_queries, chunk_start, chunk_size;
};

// Calls visit(point within the chunk, distance) for each point nearer than `radius`, which visit may shrink.
// Every thread of the block must call this, with or without a query of its own.
template <typename Visit>
__device__ __forceinline__ void scan(
    const float* columns, const Index* clock, Index theiler, Index n_points, int n_columns,
    Block block, Index first_point, Index stop_point, Index query, const float& radius, Visit visit)
{
    __shared__ float tile[TILE_COLUMNS][TILE_POINTS];
    const Index stop = stop_point < block.chunk_size ? stop_point : block.chunk_size;
    for (Index first = first_point; first < stop; first += TILE_POINTS) {
        float distances[TILE_POINTS];
#pragma unroll
        for (int point = 0; point < TILE_POINTS; ++point) distances[point] = 0.0f;

        for (int first_column = 0; first_column < n_columns; first_column += TILE_COLUMNS) {
            const int width = n_columns - first_column < TILE_COLUMNS ? n_columns - first_column : TILE_COLUMNS;
            __syncthreads();  // The last tile has been read.
            for (int at = (int)threadIdx.x; at < width * TILE_POINTS; at += BLOCK_SIZE) {
                const int column = at / TILE_POINTS, point = at % TILE_POINTS;
                const Index place = (first_column + column) * n_points + block.chunk_start + first + point;
                tile[column][point] = first + point < stop ? columns[place] : 0.0f;
            }
            __syncthreads();  // This tile has been written.
            for (int column = 0; column < width; ++column) {
                const float centre = columns[(first_column + column) * n_points + query];
#pragma unroll
                for (int point = 0; point < TILE_POINTS; ++point)
                    distances[point] = fmaxf(distances[point], fabsf(tile[column][point] - centre));
            }
        }

#pragma unroll
        for (int point = 0; point < TILE_POINTS; ++point) {
            if (distances[point] < radius && first + point < stop) {
                const Index apart = clock[block.chunk_start + first + point] - clock[query];
                if (apart > theiler || apart < -theiler) visit(first + point, distances[point]);
            }
        }
    }
}

__device__ __forceinline__ Block own_block(const Index* blocks, Index first_block) {
    const Index* row = blocks + 4 * (first_block + blockIdx.x);
    return Block{row[0], row[1], row[2], row[3]};
}

// Keeps distances[query][k] and indices[query][k] sorted. Points come in rising order, so the first of equals stays.
extern "C" __global__ void __launch_bounds__(BLOCK_SIZE) nearest(
    float* __restrict__ distances, Index* __restrict__ indices, int k,
    const float* __restrict__ columns,  // [column][point]
    const Index* __restrict__ clock, const Index* __restrict__ queries, const Index* __restrict__ blocks,
    Index theiler, Index n_points, int n_columns, Index first_block, Index first_point, Index stop_point)
{
    const Block block = own_block(blocks, first_block);
    // A thread without a query helps to load tiles. Its radius of zero keeps it from any result.
    const bool has_query = threadIdx.x < block.n_queries;
    const Index slot = block.first_query + (has_query ? threadIdx.x : 0);
    float* own_distances = distances + slot * k;
    Index* own_indices = indices + slot * k;
    float radius = has_query ? own_distances[k - 1] : 0.0f;
    scan(columns, clock, theiler, n_points, n_columns, block, first_point, stop_point, queries[slot], radius,
         [&](Index point, float distance) {
             int place = k - 1;
#pragma unroll 1
             for (; place > 0 && own_distances[place - 1] > distance; --place) {
                 own_distances[place] = own_distances[place - 1];
                 own_indices[place] = own_indices[place - 1];
             }
             own_distances[place] = distance;
             own_indices[place] = point;
             radius = own_distances[k - 1];
         });
}

// Adds to counts[query] the points strictly inside radii[query].
extern "C" __global__ void __launch_bounds__(BLOCK_SIZE) count_within(
    Index* __restrict__ counts, const float* __restrict__ radii,
    const float* __restrict__ columns,
    const Index* __restrict__ clock, const Index* __restrict__ queries, const Index* __restrict__ blocks,
    Index theiler, Index n_points, int n_columns, Index first_block, Index first_point, Index stop_point)
{
    const Block block = own_block(blocks, first_block);
    const bool has_query = threadIdx.x < block.n_queries;
    const Index slot = block.first_query + (has_query ? threadIdx.x : 0);
    const float radius = has_query ? radii[slot] : 0.0f;
    int inside = 0;
    scan(columns, clock, theiler, n_points, n_columns, block, first_point, stop_point, queries[slot], radius,
         [&](Index, float) { ++inside; });
    if (has_query) counts[slot] += inside;
}
