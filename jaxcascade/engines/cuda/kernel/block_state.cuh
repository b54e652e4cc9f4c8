// The state of one realization on one block, and the operations from which the update schemes are
// made. All threads of the block call each operation together.
#pragma once
#include "draws.cuh"
#include "frontier.cuh"
#include "words.cuh"

// All that a block keeps in shared memory.
struct Shared {
  u32 triggered, spontaneous_repaired;  // the counts of two `Counter`s
  RandomStream triggers, recoveries;
  SharedFrontier frontier;
  u32 cells[CELLS];
};
static_assert(sizeof(Shared) == SHARED_BYTES, "`_source.py` must count what Shared holds");

// Calls `visit(i)` for each i below `stop`, shared among the block's threads.
template <class Visit>
__device__ void for_range(u32 stop, Visit visit) {
  for (u32 i = threadIdx.x; i < stop; i += THREADS) visit(i);
}

struct BlockState {
  const Arrays& arrays;
  Shared& shared;
  NodeWords words;
  Frontier frontier;
  Counter triggered, spontaneous_repaired;
  u32 now = 0;  // the number of the step under way

  // Wide words borrow the array in which `leave` returns all words.
  __device__ BlockState(const Arrays& arrays, Shared& shared)
      : arrays(arrays),
        shared(shared),
        words{shared.cells, reinterpret_cast<u32*>(arrays.after.words)},
        frontier(shared.frontier, arrays.frontier, arrays.system) {}

  // Sets up the words from `status_of(node)`, and returns how many nodes are failed. Slack is
  // counted afresh, so the statuses may come from any system. Spontaneous failures are counted.
  template <class StatusOf>
  __device__ u32 enter(StatusOf status_of) {
    const System& system = arrays.system;
    for_range(CELLS, [&](u32 cell) { shared.cells[cell] = 0; });
    for_range(2, [&](u32 i) { shared.frontier.non_hubs[i] = shared.frontier.hubs[i] = 0; });
    if (threadIdx.x == 0) shared.triggered = shared.spontaneous_repaired = 0;
    __syncthreads();
    if (NARROW) {
      for_range(system.offsets[NODES], [&](u32 i) { words.count_edge_into(system.targets[i]); });
      __syncthreads();
    }
    for_range(NODES, [&](u32 node) {
      const Status status = status_of(node);
      words.place(node, {status, system.tolerated[node]});
      if (status != ACTIVE) frontier.push(node);
      if (status == SPONTANEOUS) triggered.add(shared.triggered);
    });
    const u32 failed = frontier.swap();
    frontier.for_edges([&](u32 node, int weight) { words.add_slack(node, -weight); });
    return failed;
  }

  // Writes the words as in `_state.py`, with `offset(node)` subtracted from each.
  template <class Offset>
  __device__ void leave(Offset offset) const {
    for_range(NODES, [&](u32 node) {
      const Node last = words.read(node);
      arrays.after.words[node] = int(last.status * WideWord::UNIT) + last.slack - offset(node);
    });
  }

  // Fails this step's triggered nodes, into the next frontier.
  __device__ void trigger() const {
    shared.triggers.for_candidates<UNEVEN_TRIGGERS>(arrays.system.trigger, now, [&](u32 node) {
      auto rule = [](Node old) { return old.status == ACTIVE ? SPONTANEOUS : old.status; };
      if (words.change(node, rule).status != ACTIVE) return;
      triggered.add(shared.triggered);
      note_failure(node);
    });
  }

  // Fails every active node that is overloaded, into the next frontier.
  __device__ void fail_overloaded() const {
    for_range(NODES, [&](u32 node) { fail_if_overloaded(node); });
  }

  // Loads the current frontier's dependants, and fails the overloaded into the next frontier.
  __device__ void spread() const {
    frontier.for_edges([&](u32 node, int weight) {
      const Node old = words.add_slack(node, -weight);
      if (old.status == ACTIVE && old.slack < weight) fail_if_overloaded(node);
    });
  }

  // Spreads from the next frontier to the fixed point, and returns how many nodes failed.
  __device__ u32 cascade() {
    u32 failed = 0;
    while (const u32 size = frontier.swap()) {
      failed += size;
      spread();
    }
    return failed;
  }

  // Marks this step's repaired nodes as RECOVERING, into the next frontier. A restart also
  // marks all that failed in a cascade.
  __device__ void repair() const {
    auto mark = [&](u32 node) {
      auto rule = [](Node old) { return old.status == ACTIVE ? ACTIVE : RECOVERING; };
      const Status was = words.change(node, rule).status;
      if (was == SPONTANEOUS) spontaneous_repaired.add(shared.spontaneous_repaired);
      if (was == SPONTANEOUS || was == CASCADE) frontier.push(node);
    };
    shared.recoveries.for_candidates<UNEVEN_RECOVERIES>(arrays.system.recovery, now, mark);
    if (RESTARTS && now % *arrays.system.restart_every == 0)
      for_range(NODES, [&](u32 node) {
        if (words.read(node).status == CASCADE) mark(node);
      });
  }

  // Takes the current frontier's load off its dependants.
  __device__ void remove_load() const {
    frontier.for_edges([&](u32 node, int weight) { words.add_slack(node, weight); });
  }

  // The current frontier's nodes become active, or fail again into the next frontier.
  __device__ void end_recovery() const {
    frontier.for_nodes([&](u32 node) {
      auto rule = [](Node old) { return old.slack < 0 ? CASCADE : ACTIVE; };
      if (words.change(node, rule).slack < 0)
        frontier.push(node);
      else
        add_to_steps_failed(node, now);
    });
  }

  // A node's steps failed are the sum of its recovery times minus that of its failure times.
  // The running sum may wrap around 2^32.
  __device__ void add_to_steps_failed(u32 node, u32 time) const {
    if (COUNTS_STEPS_FAILED)
      atomicAdd(reinterpret_cast<u32*>(arrays.after.steps_failed) + node, time);
  }

 private:
  __device__ void fail_if_overloaded(u32 node) const {
    auto is_overloaded = [](Node old) { return old.status == ACTIVE && old.slack < 0; };
    auto rule = [&](Node old) { return is_overloaded(old) ? CASCADE : old.status; };
    if (is_overloaded(words.change(node, rule))) note_failure(node);
  }

  __device__ void note_failure(u32 node) const {
    frontier.push(node);
    add_to_steps_failed(node, -now);
  }
};
