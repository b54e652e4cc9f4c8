// A fiber for each thread, switched at random at atomics and barriers. A seed repeats the order.
#include <setjmp.h>
#include <stdio.h>
#include <stdlib.h>
#include <ucontext.h>

#include "blocks.h"

namespace {

struct Fiber {
  ucontext_t beginning;
  jmp_buf place;  // far quicker to switch to than a context
  bool has_begun, waits;
  const char* file;  // of the barrier at which it waits, or null once it has ended
  int line;
  char stack[1 << 17];
};

Fiber fibers[1024];
jmp_buf scheduler;
void** buffers;
unsigned pauses_to_skip;

void start() {
  run_thread(buffers);
  wait_for_block(nullptr, 0);
}

void resume(Fiber& fiber) {
  if (_setjmp(scheduler)) return;
  if (fiber.has_begun) _longjmp(fiber.place, 1);
  fiber.has_begun = true;
  setcontext(&fiber.beginning);
}

void yield() {
  if (!_setjmp(fibers[threadIdx.x].place)) _longjmp(scheduler, 1);
}

void run_to_next_barrier(unsigned threads) {
  unsigned ready[1024];
  for (unsigned t = 0; t < threads; t++) ready[t] = t, fibers[t].waits = false;
  for (unsigned left = threads; left;) {
    unsigned& chosen = ready[random() % left];
    // Mostly short turns, to split a read from its write; some long, to let a thread run ahead.
    pauses_to_skip = random() % 4 ? 0 : random() % (1 << random() % 14);
    resume(fibers[threadIdx.x = chosen]);
    if (fibers[chosen].waits) chosen = ready[--left];
  }
}

}  // namespace

void pause_here() {
  if (pauses_to_skip)
    pauses_to_skip--;
  else
    yield();
}

void wait_for_block(const char* file, int line) {
  Fiber& fiber = fibers[threadIdx.x];
  fiber.waits = true, fiber.file = file, fiber.line = line;
  yield();
}

void run_block(const Launch& launch) {
  buffers = launch.buffers;
  srandom(launch.seed + blockIdx.x);
  for (unsigned t = 0; t < launch.threads; t++) {
    fibers[t].has_begun = false;
    getcontext(&fibers[t].beginning);
    fibers[t].beginning.uc_stack = {fibers[t].stack, 0, sizeof fibers[t].stack};
    makecontext(&fibers[t].beginning, start, 0);
  }
  do {
    run_to_next_barrier(launch.threads);
    for (unsigned t = 1; t < launch.threads; t++)
      if (fibers[t].line != fibers[0].line || !fibers[t].file != !fibers[0].file)
        fputs("threads wait at different barriers\n", stderr), exit(3);
    if (on_barrier && fibers[0].file) on_barrier();
  } while (fibers[0].file);
}
