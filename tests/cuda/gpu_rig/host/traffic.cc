// Counts a launch's barriers, and the sectors of global memory that it touches between them.
// Under -fsanitize=kernel-address, g++ reports each of the kernel's accesses to these functions.
#include <cstdint>
#include <cstdio>
#include <unordered_set>

#include "blocks.h"

extern int buffer_count;  // from main.cc
extern void* buffers[];
extern long buffer_bytes[];

namespace {

constexpr int SECTOR = 32;  // bytes, the least that a GPU moves

struct Traffic {
  long barriers = 0, bytes = 0;
  std::unordered_set<uintptr_t> touched;  // since the last barrier

  Traffic();
  ~Traffic() { printf("%ld %ld\n", barriers, bytes); }
} traffic;

Traffic::Traffic() {
  on_barrier = [] { traffic.barriers++, traffic.touched.clear(); };
}

void note(uintptr_t address) {
  for (int i = 0; i < buffer_count; i++)
    if (address - uintptr_t(buffers[i]) < uintptr_t(buffer_bytes[i]))
      traffic.bytes += SECTOR * traffic.touched.insert(address / SECTOR).second;
}

}  // namespace

#define REPORTS(size)                                                               \
  extern "C" void __asan_load##size##_noabort(uintptr_t address) { note(address); } \
  extern "C" void __asan_store##size##_noabort(uintptr_t address) { note(address); }
REPORTS(1)
REPORTS(2) REPORTS(4) REPORTS(8) REPORTS(16) REPORTS(N) extern "C" void __asan_handle_no_return() {}
