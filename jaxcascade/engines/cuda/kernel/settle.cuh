// `settle`: one cascade from given statuses.
#pragma once
#include "block_state.cuh"

__device__ inline void settle(const Arrays& arrays, Shared& shared) {
  BlockState block(arrays, shared);
  u32 failed = block.enter([&](u32 node) {
    if (COUNTS_ROUNDS) arrays.rounds[node] = 0;
    return Status(arrays.start[node]);
  });
  __syncthreads();

  block.fail_overloaded();
  for (int round = 1; const u32 size = block.frontier.swap(); round++) {
    if (COUNTS_ROUNDS) block.frontier.for_nodes([&](u32 node) { arrays.rounds[node] = round; });
    failed += size;
    block.spread();
  }
  if (threadIdx.x == 0) *arrays.failed = failed;
  block.leave([](u32) { return 0; });
}
