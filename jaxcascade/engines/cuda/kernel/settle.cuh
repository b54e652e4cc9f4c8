// `settle`: one cascade from given statuses.
#pragma once
#include "board.cuh"

__device__ inline void settle(const Arrays& arrays, Shared& shared) {
  Board board(arrays, shared);
  u32 failed = board.enter([&](u32 node) {
    if (COUNTS_ROUNDS) arrays.rounds[node] = 0;
    return Status(arrays.start[node]);
  });
  __syncthreads();

  board.fail_overloaded();
  for (int round = 1; const u32 size = board.waves.turn(); round++) {
    if (COUNTS_ROUNDS) board.waves.for_nodes([&](u32 node) { arrays.rounds[node] = round; });
    failed += size;
    board.spread();
  }
  if (threadIdx.x == 0) *arrays.failed = failed;
  board.leave([](u32) { return 0; });
}
