// Runs a .cu file's kernels on the CPU, as a program that serves launches over its standard input and output.
//
// Every thread of a block is a real thread, so ThreadSanitizer sees their races. Every array is an allocation of its
// exact size, so AddressSanitizer sees each step outside it. Warp intrinsics and `extern __shared__` are not covered.

#include <math.h>
#include <pthread.h>
#include <sys/mman.h>

#include <bit>
#include <cstdio>
#include <cstdlib>
#include <functional>
#include <string>
#include <thread>
#include <tuple>
#include <type_traits>
#include <vector>

struct Dimension { unsigned x; };
thread_local Dimension threadIdx, blockIdx;
Dimension blockDim, gridDim;
pthread_barrier_t block_barrier, launch_barrier;

#define __global__
#define __device__
#define __forceinline__ inline
#define __launch_bounds__(...)
#define __shared__ static

inline void __syncthreads() { pthread_barrier_wait(&block_barrier); }
inline unsigned __float_as_uint(float value) { return std::bit_cast<unsigned>(value); }
inline float __uint_as_float(unsigned bits) { return std::bit_cast<float>(bits); }
inline unsigned long long atomicAdd(unsigned long long* sum, unsigned long long term) {
    return __atomic_fetch_add(sum, term, __ATOMIC_RELAXED);
}

namespace harness {

std::function<void()> current_kernel;

void be_thread(unsigned index) {
    threadIdx.x = index;
    for (;;) {
        pthread_barrier_wait(&launch_barrier);
        for (blockIdx.x = 0; blockIdx.x < gridDim.x; ++blockIdx.x) {
            current_kernel();
            // Blocks take turns with the one copy of shared memory. Without any, they may overlap as on a GPU.
            if (USES_SHARED_MEMORY) __syncthreads();
        }
        pthread_barrier_wait(&launch_barrier);
    }
}

void receive(void* target, size_t size) {
    if (size && fread(target, size, 1, stdin) != 1) _Exit(0);
}

template <typename T> T receive() {
    T value;
    receive(&value, sizeof value);
    return value;
}

template <typename T> std::string type_code() {
    static_assert(std::is_arithmetic_v<T>);
    return (std::is_floating_point_v<T> ? "f" : std::is_signed_v<T> ? "i" : "u") + std::to_string(sizeof(T));
}

template <typename T> struct Argument {
    T value = receive<T>();
    static std::string describe() { return "scalar:" + type_code<T>(); }
    void finish() {}
};

// `gap` bytes that are never touched come before the values. They let a test reach offsets past 2^31 cheaply.
template <typename T> struct Argument<T*> {
    size_t gap = receive<size_t>(), size = receive<size_t>();
    char* memory = (char*)(gap ? mmap(nullptr, gap + size, PROT_READ | PROT_WRITE,
                                      MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0)
                           : size ? malloc(size) : nullptr);
    T* value = (receive(memory + gap, size), (T*)memory);
    static std::string describe() { return (std::is_const_v<T> ? "input:" : "output:") + type_code<T>(); }
    void finish() {
        if (!std::is_const_v<T> && size) fwrite(memory + gap, size, 1, stdout);
        if (gap) munmap(memory, gap + size); else free(memory);
    }
};

std::vector<std::function<void()>> launchers;

template <typename... Parameters> void offer(const char* name, void (*kernel)(Parameters...)) {
    printf("%s%s\n", name, (("" + (" " + Argument<Parameters>::describe())) + ...).c_str());
    launchers.push_back([kernel] {
        std::tuple<Argument<Parameters>...> arguments{Argument<Parameters>{}...};  // Braces fix the order of reading.
        current_kernel = [&] { std::apply([&](auto&... argument) { kernel(argument.value...); }, arguments); };
        pthread_barrier_wait(&launch_barrier);
        pthread_barrier_wait(&launch_barrier);
        std::apply([](auto&... argument) { (argument.finish(), ...); }, arguments);
    });
}

int serve() {
    puts("");
    for (;;) {
        fflush(stdout);
        const auto kernel = receive<size_t>(), n_blocks = receive<size_t>(), block_size = receive<size_t>();
        if (!blockDim.x) {
            blockDim.x = (unsigned)block_size;
            pthread_barrier_init(&block_barrier, nullptr, blockDim.x);
            pthread_barrier_init(&launch_barrier, nullptr, blockDim.x + 1);
            for (unsigned index = 0; index < blockDim.x; ++index) std::thread(be_thread, index).detach();
        }
        if (block_size != blockDim.x) return fputs("The harness keeps one block size for each module.", stderr), 1;
        gridDim.x = (unsigned)n_blocks;
        launchers.at(kernel)();
        putchar('.');
    }
}

}  // namespace harness
