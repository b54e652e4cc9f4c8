// The random stream of `_draws.py`, number for number.
#pragma once
#include "arrays.cuh"

struct Key {
  u32 first, second;
};

// Threefry-2x32-20 of the counter (x, y).
__device__ inline u64 threefry(Key key, u32 x, u32 y) {
  const u32 schedule[3] = {key.first, key.second, key.first ^ key.second ^ 0x1BD11BDA};
  const int rotations[8] = {13, 15, 26, 6, 17, 29, 16, 24};
  x += schedule[0], y += schedule[1];
#pragma unroll
  for (int round = 0; round < 20; round++) {
    const int rotation = rotations[round % 8], group = round / 4 + 1;
    x += y;
    y = (y << rotation | y >> (32 - rotation)) ^ x;
    if (round % 4 == 3) x += schedule[group % 3], y += schedule[(group + 1) % 3] + group;
  }
  return u64(x) << 32 | y;
}

// floor(NODES * random / 2^64).
__device__ inline u32 uniform_node(u64 random) {
  return ((random >> 32) * NODES + (u64(u32(random)) * NODES >> 32)) >> 32;
}

// Whether a 63-bit uniform number is below an entry of a table.
__device__ inline bool is_below(u64 random, Probabilities table, u32 index) {
  const u64 uniform = random >> 33 << 32 | u32(random);
  return uniform < (u64(table.high[index]) << 32 | table.low[index]);
}

// The triggers, or the recoveries, of one realization. It lives in shared memory.
struct RandomStream {
  Key count_key, node_key, accept_key;
  bool everyone;
  u32 counts[THREADS];  // of candidates, in the next THREADS steps

  __device__ void open(const Rate& rate, const u32* keys) {
    count_key = {keys[0], keys[1]}, node_key = {keys[2], keys[3]}, accept_key = {keys[4], keys[5]};
    everyone = *rate.everyone;
  }

  // A count takes a search through global memory, so each thread makes one for a later step.
  __device__ void count_ahead(const Rate& rate, u32 first_step) {
    const u32 step = first_step + threadIdx.x;
    const u64 random = threefry(count_key, step, 0);
    u32 passed = 0;
    for (u32 stride = *rate.stride; stride > 0; stride /= 2)
      if (is_below(random, rate.survival, passed + stride - 1)) passed += stride;
    counts[step % THREADS] = *rate.fewest + passed;
  }

  // Shares a step's candidates among the threads. A node may come up more than once.
  template <bool UNEVEN, class Visit>
  __device__ void for_candidates(const Rate& rate, u32 step, Visit visit) const {
    const u32 count = counts[step % THREADS];
    for (u32 position = threadIdx.x; position < count; position += THREADS) {
      const u32 node = everyone ? position : uniform_node(threefry(node_key, step, position));
      if (!UNEVEN || is_below(threefry(accept_key, step, node), rate.acceptance, node)) visit(node);
    }
  }
};
