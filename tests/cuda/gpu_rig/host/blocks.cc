#include "blocks.h"

#include <stdlib.h>
#include <string.h>

thread_local Index threadIdx;
Index blockIdx;
unsigned* shared_memory;
void (*on_barrier)();

// A test may leave out one barrier, to show that it is missed.
static const char* const dropped_file = getenv("DROPPED_FILE");
static const int dropped_line = dropped_file ? atoi(getenv("DROPPED_LINE")) : 0;

void barrier(const char* file, int line) {
  if (line != dropped_line || !strstr(file, dropped_file)) wait_for_block(file, line);
}

void launch(const Launch& launch) {
  for (unsigned block = 0; block < launch.blocks; block++) {
    blockIdx.x = launch.first_block + block;
    // Exactly as much as was asked for, and no cleaner than a device's.
    shared_memory = static_cast<unsigned*>(malloc(launch.shared_bytes));
    memset(shared_memory, 0xA5, launch.shared_bytes);
    run_block(launch);
    free(shared_memory);
  }
}
