// Stands in for kernel/device.cuh, and for what CUDA builds in, so that g++ compiles the kernel.
#pragma once

#define __global__
#define __device__
#define __launch_bounds__(threads, blocks)
#define __syncthreads() barrier(__FILE__, __LINE__)
#define LOAD_VOLATILE(word) (pause_here(), __atomic_load_n(&(word), __ATOMIC_RELAXED))

struct Index {
  unsigned x;
};
extern thread_local Index threadIdx;
extern Index blockIdx;
extern unsigned* shared_memory;

void pause_here();  // lets another thread of the block run
void barrier(const char* file, int line);

// Relaxed, as CUDA's are. A stronger order would hide races from ThreadSanitizer.
inline unsigned atomicAdd(unsigned* word, unsigned amount) {
  pause_here();
  return __atomic_fetch_add(word, amount, __ATOMIC_RELAXED);
}

inline unsigned atomicCAS(unsigned* word, unsigned expected, unsigned value) {
  pause_here();
  __atomic_compare_exchange_n(word, &expected, value, false, __ATOMIC_RELAXED, __ATOMIC_RELAXED);
  return expected;
}

// `host_build.py` defines this after the kernel's text, and `driver.cc` for any kernel.
void run_thread(void** buffers);
