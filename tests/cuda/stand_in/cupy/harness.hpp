// Runs a .cu file's kernels on the CPU, as a program that serves launches over its standard input and output.
//
// Every thread of a block is a real thread, so ThreadSanitizer sees their races. Every array is an allocation of its
// exact size, so AddressSanitizer sees each step outside it. A warp intrinsic waits for all 32 threads of its warp,
// so one that a thread misses hangs. `extern __shared__` is not covered.

#include <math.h>
#include <pthread.h>
#include <sys/mman.h>

// Each variant of the kernels is compiled several times, so this avoids the C++ library's slow headers and templates.
#include <bit>
#include <cstdio>
#include <cstdlib>
#include <type_traits>
#include <utility>

struct Dimension { unsigned x; };
thread_local Dimension threadIdx, blockIdx;
Dimension blockDim, gridDim;

// With one pthread barrier, a thread that wakes late seems to ThreadSanitizer to follow the work of those that are
// waiting there again, which hides their races. So two barriers take turns.
struct Barrier {
    pthread_barrier_t turns[2];

    void init(unsigned n_threads) {
        for (pthread_barrier_t& turn : turns) pthread_barrier_init(&turn, nullptr, n_threads);
    }

    void wait(unsigned& n_waits) { pthread_barrier_wait(&turns[n_waits++ % 2]); }
};

Barrier block_barrier, launch_barrier;
thread_local unsigned n_block_waits, n_launch_waits;

#define __global__
#define __device__
#define __forceinline__ inline
#define __launch_bounds__(...)
#define __shared__ static

inline void __syncthreads() { block_barrier.wait(n_block_waits); }
inline unsigned __float_as_uint(float value) { return std::bit_cast<unsigned>(value); }
inline float __uint_as_float(unsigned bits) { return std::bit_cast<float>(bits); }
inline int __ffs(unsigned bits) { return __builtin_ffs((int)bits); }
template <typename T> T atomicAdd(T* sum, T term) { return __atomic_fetch_add(sum, term, __ATOMIC_RELAXED); }

// A warp's threads exchange values through two rows that take turns, so that one barrier is enough.
struct Warp {
    Barrier barrier;
    unsigned values[2][32];
} warps[32];
thread_local unsigned n_warp_waits;

template <typename T> const unsigned* exchange(unsigned mask, T value) {
    if (mask != 0xffffffffu) abort();
    Warp& warp = warps[threadIdx.x / 32];
    unsigned* values = warp.values[n_warp_waits % 2];
    values[threadIdx.x % 32] = std::bit_cast<unsigned>(value);
    warp.barrier.wait(n_warp_waits);
    return values;
}

template <typename T> T __shfl_sync(unsigned mask, T value, int lane) {
    return std::bit_cast<T>(exchange(mask, value)[lane % 32]);
}

template <typename T> T __shfl_xor_sync(unsigned mask, T value, int flipped) {
    return __shfl_sync(mask, value, (int)(threadIdx.x % 32) ^ flipped);
}

inline unsigned __ballot_sync(unsigned mask, bool is_set) {
    const unsigned* votes = exchange(mask, (unsigned)is_set);
    unsigned bits = 0;
    for (int lane = 0; lane < 32; ++lane) bits |= votes[lane] << lane;
    return bits;
}

// Every column of a distance takes one fabsf, so their number measures a launch's work.
thread_local size_t own_columns;
size_t launch_columns;
#define fabsf(value) (++own_columns, __builtin_fabsf(value))

namespace harness {

void receive(void* target, size_t size) {
    if (size && fread(target, size, 1, stdin) != 1) _Exit(0);
}

size_t receive_size() {
    size_t size;
    receive(&size, sizeof size);
    return size;
}

struct Parameter {
    bool is_array, is_output;
    char kind;
    size_t item_size;

    const char* role() const { return is_output ? "output" : is_array ? "input" : "scalar"; }
};

template <typename T> constexpr Parameter parameter() {
    using Item = std::remove_pointer_t<T>;
    static_assert(std::is_arithmetic_v<Item>);
    const char kind = std::is_floating_point_v<Item> ? 'f' : std::is_signed_v<Item> ? 'i' : 'u';
    return {std::is_pointer_v<T>, std::is_pointer_v<T> && !std::is_const_v<Item>, kind, sizeof(Item)};
}

// `gap` bytes that are never touched come before an array's values. They let a test reach offsets past 2^31 cheaply.
struct Argument {
    size_t gap, size;
    char* memory;

    void read(Parameter parameter) {
        gap = parameter.is_array ? receive_size() : 0;
        size = parameter.is_array ? receive_size() : parameter.item_size;
        const int untouched = MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE;
        memory = (char*)(gap ? mmap(nullptr, gap + size, PROT_READ | PROT_WRITE, untouched, -1, 0)
                         : size ? malloc(size) : nullptr);
        receive(memory + gap, size);
    }

    template <typename T> T value() const {
        if constexpr (std::is_pointer_v<T>) return (T)memory;
        else return *(T*)memory;
    }

    void finish(Parameter parameter) {
        if (parameter.is_output && size) fwrite(memory + gap, size, 1, stdout);
        if (gap) munmap(memory, gap + size); else free(memory);
    }
};

constexpr size_t MOST_PARAMETERS = 40, MOST_KERNELS = 8;

struct Kernel {
    void (*call)();
    size_t n_parameters;
    Parameter parameters[MOST_PARAMETERS];
};

Kernel kernels[MOST_KERNELS];
size_t n_kernels;
const Kernel* current_kernel;
Argument arguments[MOST_PARAMETERS];

template <auto function, typename... Parameters, size_t... indices>
Kernel describe(void (*)(Parameters...), std::index_sequence<indices...>) {
    return {[] { function(arguments[indices].template value<Parameters>()...); }, sizeof...(Parameters),
            {parameter<Parameters>()...}};
}

template <auto function, typename... Parameters> void offer(const char* name, void (*)(Parameters...)) {
    if (n_kernels == MOST_KERNELS) abort();
    Kernel& kernel = kernels[n_kernels++];
    kernel = describe<function>(function, std::index_sequence_for<Parameters...>{});
    fputs(name, stdout);
    for (size_t index = 0; index < kernel.n_parameters; ++index) {
        const Parameter& parameter = kernel.parameters[index];
        printf(" %s:%c%zu", parameter.role(), parameter.kind, parameter.item_size);
    }
    puts("");
}

void* be_thread(void* index) {
    threadIdx.x = (unsigned)(size_t)index;
    for (;;) {
        launch_barrier.wait(n_launch_waits);
        for (blockIdx.x = 0; blockIdx.x < gridDim.x; ++blockIdx.x) {
            current_kernel->call();
            // Blocks take turns with the one copy of shared memory. Without any, they may overlap as on a GPU.
            if (USES_SHARED_MEMORY) __syncthreads();
        }
        atomicAdd(&launch_columns, std::exchange(own_columns, 0));
        launch_barrier.wait(n_launch_waits);
    }
}

void start_threads(unsigned block_size) {
    blockDim.x = block_size;
    block_barrier.init(block_size);
    launch_barrier.init(block_size + 1);
    for (Warp& warp : warps) warp.barrier.init(32);
    pthread_t thread;
    for (size_t index = 0; index < block_size; ++index)
        if (pthread_create(&thread, nullptr, be_thread, (void*)index)) abort();
}

int serve() {
    puts("");
    for (;;) {
        fflush(stdout);
        const Kernel& kernel = kernels[receive_size()];
        gridDim.x = (unsigned)receive_size();
        const size_t block_size = receive_size();
        if (!blockDim.x) start_threads((unsigned)block_size);
        if (block_size != blockDim.x) return fputs("The harness keeps one block size for each module.", stderr), 1;
        for (size_t index = 0; index < kernel.n_parameters; ++index) arguments[index].read(kernel.parameters[index]);
        current_kernel = &kernel;
        launch_barrier.wait(n_launch_waits);  // The threads start,
        launch_barrier.wait(n_launch_waits);  // and have ended.
        for (size_t index = 0; index < kernel.n_parameters; ++index) arguments[index].finish(kernel.parameters[index]);
        fwrite(&launch_columns, sizeof launch_columns, 1, stdout);
        launch_columns = 0;
        putchar('.');
    }
}

}  // namespace harness
