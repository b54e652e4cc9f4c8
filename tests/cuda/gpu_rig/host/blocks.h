// Runs a kernel's blocks on the CPU, one after another.
#pragma once
#include "device.cuh"

struct Launch {
  void** buffers;
  unsigned first_block, blocks, threads, shared_bytes, seed;
};

extern "C" void launch(const Launch& launch);

// fibers.cc and threads.cc each define these in their own way.
void run_block(const Launch& launch);
void wait_for_block(const char* file, int line);

// Called once for each barrier that a block passes, if it is set.
extern void (*on_barrier)();
