// A real thread for each of the block's, which is what the sanitizers understand.
#include <pthread.h>

#include "blocks.h"

static pthread_barrier_t gate;
static void** buffers;

static void* start(void* number) {
  threadIdx.x = reinterpret_cast<unsigned long>(number);
  run_thread(buffers);
  return nullptr;
}

void pause_here() {}

void wait_for_block(const char*, int) { pthread_barrier_wait(&gate); }

void run_block(const Launch& launch) {
  pthread_t threads[1024];
  pthread_attr_t small_stack;
  pthread_attr_init(&small_stack), pthread_attr_setstacksize(&small_stack, 1 << 18);
  buffers = launch.buffers;
  pthread_barrier_init(&gate, nullptr, launch.threads);
  for (unsigned long t = 0; t < launch.threads; t++)
    pthread_create(&threads[t], &small_stack, start, reinterpret_cast<void*>(t));
  for (unsigned t = 0; t < launch.threads; t++) pthread_join(threads[t], nullptr);
  pthread_barrier_destroy(&gate);
}
