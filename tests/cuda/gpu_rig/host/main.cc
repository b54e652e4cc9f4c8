// Usage: kernel FIRST_BLOCK BLOCKS THREADS SHARED_BYTES SEED FILE...
// Each file is one of the kernel's buffers, and is changed in place.
#include <fcntl.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include "blocks.h"

constexpr int FIRST_FILE = 6, MOST_FILES = 64;
int buffer_count;
void* buffers[MOST_FILES];
long buffer_bytes[MOST_FILES];

int main(int count, char** arguments) {
  if (getenv("DROPPED_FILE")) {  // a kernel that lacks a barrier may never end
    const rlimit seconds = {2, 2};
    setrlimit(RLIMIT_CPU, &seconds);
  }
  int files[MOST_FILES];
  buffer_count = count - FIRST_FILE;
  for (int i = 0; i < buffer_count; i++) {
    files[i] = open(arguments[FIRST_FILE + i], O_RDWR);
    const long bytes = buffer_bytes[i] = lseek(files[i], 0, SEEK_END);
#ifdef __SANITIZE_ADDRESS__  // which guards the ends of allocations, but not those of maps
    if (pread(files[i], buffers[i] = malloc(bytes), bytes, 0) != bytes) return 2;
#else
    buffers[i] = mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_SHARED, files[i], 0);
#endif
  }
  auto number = [&](int i) { return unsigned(atol(arguments[i])); };
  launch({buffers, number(1), number(2), number(3), number(4), number(5)});
#ifdef __SANITIZE_ADDRESS__
  for (int i = 0; i < buffer_count; i++)
    if (pwrite(files[i], buffers[i], buffer_bytes[i], 0) != buffer_bytes[i]) return 2;
#endif
}
