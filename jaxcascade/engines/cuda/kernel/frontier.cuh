// The frontier: the nodes that have just changed, as in a breadth-first search. Threads read the
// current frontier from one buffer while they fill the other with the next.
#pragma once
#include "arrays.cuh"

// A count in shared memory that only grows. Each thread remembers how far it has read, so the
// count needs no reset, and no barrier for one.
struct Counter {
  u32 seen = 0;

  // Adds one, and returns how many were added before it since the last `read_new`.
  __device__ u32 add(u32& count) const { return atomicAdd(&count, 1u) - seen; }

  // All threads call this, between two barriers that keep every `add` away.
  __device__ u32 read_new(const u32& count) {
    const u32 added = count - seen;
    seen += added;
    return added;
  }
};

// The part of each buffer that lives in shared memory: its counts, and its first nodes.
struct SharedFrontier {
  u32 non_hubs[2], hubs[2];
  u32 head[2][FRONTIER_HEAD];
};

// A frontier holds a node at most once, so NODES entries in global memory suffice for each
// buffer. Hubs fill them from the back, and other nodes from the front, past the head.
class Frontier {
 public:
  __device__ Frontier(SharedFrontier& shared, u32* global, const System& system)
      : shared(shared), global(global), system(system) {}

  // Adds a node to the next frontier.
  __device__ void push(u32 node) const {
    const u32 next = current ^ 1;
    if (system.offsets[node + 1] - system.offsets[node] > HUB_DEGREE) {
      hub(next, next_counters.hubs.add(shared.hubs[next])) = node;
    } else {
      const u32 index = next_counters.non_hubs.add(shared.non_hubs[next]);
      if (index < FRONTIER_HEAD)
        shared.head[next][index] = node;
      else
        global[u64(next) * NODES + index] = node;
    }
  }

  // Waits for all threads, makes the next frontier the current one, and returns its size. One
  // barrier is enough, since a thread that runs ahead pushes to the other buffer.
  __device__ u32 swap() {
    __syncthreads();
    current ^= 1;
    non_hubs = next_counters.non_hubs.read_new(shared.non_hubs[current]);
    hubs = next_counters.hubs.read_new(shared.hubs[current]);
    const Counters filled = next_counters;
    next_counters = current_counters, current_counters = filled;
    return non_hubs + hubs;
  }

  template <class Visit>
  __device__ void for_nodes(Visit visit) const {
    for (u32 i = threadIdx.x; i < non_hubs + hubs; i += THREADS)
      visit(i < non_hubs ? non_hub(i) : hub(current, i - non_hubs));
  }

  // Calls `visit(target, weight)` for the frontier's edges. The whole block shares a hub's edges,
  // and THREADS_PER_NODE threads share any other node's.
  template <class Visit>
  __device__ void for_edges(Visit visit) const {
    for (u32 i = threadIdx.x / THREADS_PER_NODE; i < non_hubs; i += THREADS / THREADS_PER_NODE)
      walk(non_hub(i), THREADS_PER_NODE, visit);
    for (u32 i = 0; i < hubs; i++) walk(hub(current, i), THREADS, visit);
  }

 private:
  struct Counters {
    Counter non_hubs, hubs;
  };

  SharedFrontier& shared;
  u32* global;
  const System& system;
  Counters next_counters, current_counters;
  u32 current = 0;             // the buffer that is being read
  u32 non_hubs = 0, hubs = 0;  // how many it holds

  __device__ u32 non_hub(u32 index) const {
    if (index < FRONTIER_HEAD) return shared.head[current][index];
    return global[u64(current) * NODES + index];
  }

  __device__ u32& hub(u32 buffer, u32 index) const {
    return global[u64(buffer) * NODES + (NODES - 1 - index)];
  }

  template <class Visit>
  __device__ void walk(u32 node, u32 threads, Visit visit) const {
    const u32 first = system.offsets[node], degree = system.offsets[node + 1] - first;
    for (u32 i = threadIdx.x % threads; i < degree; i += threads)
      visit(system.targets[first + i], WEIGHTED ? system.weights[first + i] : 1);
  }
};
