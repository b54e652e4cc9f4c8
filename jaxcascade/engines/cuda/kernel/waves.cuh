// The queue of changed nodes. Threads read the current wave while they fill the next.
#pragma once
#include "arrays.cuh"

// A count in shared memory that only grows. Each thread remembers how far it has read, so the
// count needs no reset, and no barrier for one.
struct Tally {
  u32 seen = 0;

  // Adds one, and returns how many were added before it since the last `take`.
  __device__ u32 add(u32& count) const { return atomicAdd(&count, 1u) - seen; }

  // All threads call this, between two barriers that keep every `add` away.
  __device__ u32 take(const u32& count) {
    const u32 added = count - seen;
    seen += added;
    return added;
  }
};

// The part of the waves that lives in shared memory. The two sides take turns.
struct SharedWaves {
  u32 plain[2], hubs[2];
  u32 first_nodes[2][WAVE_HEAD];
};

// A wave holds a node at most once, so NODES entries in global memory suffice for each side.
// Plain nodes fill them from the front, past those in shared memory, and hubs from the back.
class Waves {
 public:
  __device__ Waves(SharedWaves& shared, u32* global, const System& system)
      : shared(shared), global(global), system(system) {}

  // Adds a node to the next wave.
  __device__ void push(u32 node) const {
    const u32 next = side ^ 1;
    if (system.offsets[node + 1] - system.offsets[node] > HUB_DEGREE) {
      hub(next, filling.hubs.add(shared.hubs[next])) = node;
    } else {
      const u32 index = filling.plain.add(shared.plain[next]);
      if (index < WAVE_HEAD)
        shared.first_nodes[next][index] = node;
      else
        global[u64(next) * NODES + index] = node;
    }
  }

  // Waits for all threads, makes the next wave the current one, and returns its size. One barrier
  // is enough, since a thread that runs ahead pushes to the other side.
  __device__ u32 turn() {
    __syncthreads();
    side ^= 1;
    plain_nodes = filling.plain.take(shared.plain[side]);
    hubs = filling.hubs.take(shared.hubs[side]);
    const Tallies filled = filling;
    filling = resting, resting = filled;
    return plain_nodes + hubs;
  }

  template <class Visit>
  __device__ void for_nodes(Visit visit) const {
    for (u32 i = threadIdx.x; i < plain_nodes + hubs; i += THREADS)
      visit(i < plain_nodes ? plain_node(i) : hub(side, i - plain_nodes));
  }

  // Calls `visit(target, weight)` for the wave's edges. TEAM threads share a plain node's edges,
  // and the whole block shares a hub's.
  template <class Visit>
  __device__ void for_edges(Visit visit) const {
    for (u32 i = threadIdx.x / TEAM; i < plain_nodes; i += THREADS / TEAM)
      walk(plain_node(i), TEAM, visit);
    for (u32 i = 0; i < hubs; i++) walk(hub(side, i), THREADS, visit);
  }

 private:
  struct Tallies {
    Tally plain, hubs;
  };

  SharedWaves& shared;
  u32* global;
  const System& system;
  Tallies filling, resting;
  u32 side = 0, plain_nodes = 0, hubs = 0;  // of the current wave

  __device__ u32 plain_node(u32 index) const {
    return index < WAVE_HEAD ? shared.first_nodes[side][index] : global[u64(side) * NODES + index];
  }

  __device__ u32& hub(u32 of_side, u32 index) const {
    return global[u64(of_side) * NODES + (NODES - 1 - index)];
  }

  template <class Visit>
  __device__ void walk(u32 node, u32 threads, Visit visit) const {
    const u32 first = system.offsets[node], degree = system.offsets[node + 1] - first;
    for (u32 i = threadIdx.x % threads; i < degree; i += threads)
      visit(system.targets[first + i], WEIGHTED ? system.weights[first + i] : 1);
  }
};
