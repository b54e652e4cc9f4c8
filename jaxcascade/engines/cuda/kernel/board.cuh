// One realization on one block, and the moves from which the update schemes are made.
// All threads call each move together.
#pragma once
#include "draws.cuh"
#include "waves.cuh"
#include "words.cuh"

struct Shared {
  u32 triggered, spontaneous_repaired;  // the counts of two tallies
  Stream triggers, recoveries;
  SharedWaves waves;
  u32 cells[CELLS];
};
static_assert(sizeof(Shared) == SHARED_BYTES, "`_layout.py` must count what Shared holds");

template <class Visit>
__device__ void for_range(u32 stop, Visit visit) {
  for (u32 i = threadIdx.x; i < stop; i += THREADS) visit(i);
}

struct Board {
  const Arrays& arrays;
  Shared& shared;
  Words words;
  Waves waves;
  Tally triggered, spontaneous_repaired;
  u32 now = 0;  // the number of the step under way

  // Wide words borrow the array in which `leave` returns all words.
  __device__ Board(const Arrays& arrays, Shared& shared)
      : arrays(arrays),
        shared(shared),
        words{shared.cells, reinterpret_cast<u32*>(arrays.after.words)},
        waves(shared.waves, arrays.waves, arrays.system) {}

  // Sets up the words from `status_of(node)`, and returns how many nodes are failed. Slack is
  // counted afresh, so the statuses may come from any system. Spontaneous failures are tallied.
  template <class StatusOf>
  __device__ u32 enter(StatusOf status_of) {
    const System& system = arrays.system;
    for_range(CELLS, [&](u32 cell) { shared.cells[cell] = 0; });
    for_range(2, [&](u32 side) { shared.waves.plain[side] = shared.waves.hubs[side] = 0; });
    if (threadIdx.x == 0) shared.triggered = shared.spontaneous_repaired = 0;
    __syncthreads();
    if (NARROW) {
      for_range(system.offsets[NODES], [&](u32 i) { words.count_edge_into(system.targets[i]); });
      __syncthreads();
    }
    for_range(NODES, [&](u32 node) {
      const Status status = status_of(node);
      words.place(node, {status, system.tolerated[node]});
      if (status != ACTIVE) waves.push(node);
      if (status == SPONTANEOUS) triggered.add(shared.triggered);
    });
    const u32 failed = waves.turn();
    waves.for_edges([&](u32 node, int weight) { words.add_slack(node, -weight); });
    return failed;
  }

  // Writes the words as in `_state.py`, each less `without(node)`.
  template <class Without>
  __device__ void leave(Without without) const {
    for_range(NODES, [&](u32 node) {
      const Node last = words.read(node);
      arrays.after.words[node] = int(last.status * WideWord::UNIT) + last.slack - without(node);
    });
  }

  // Fails this step's triggered nodes, into the next wave.
  __device__ void trigger() const {
    shared.triggers.for_candidates<UNEVEN_TRIGGERS>(arrays.system.trigger, now, [&](u32 node) {
      auto rule = [](Node old) { return old.status == ACTIVE ? SPONTANEOUS : old.status; };
      if (words.change(node, rule).status != ACTIVE) return;
      triggered.add(shared.triggered);
      note_failure(node);
    });
  }

  // Fails every active node that is overloaded, into the next wave.
  __device__ void fail_overloaded() const {
    for_range(NODES, [&](u32 node) { fail_if_overloaded(node); });
  }

  // Loads the current wave's dependants, and fails those that give way into the next wave.
  __device__ void spread() const {
    waves.for_edges([&](u32 node, int weight) {
      const Node old = words.add_slack(node, -weight);
      if (old.status == ACTIVE && old.slack < weight) fail_if_overloaded(node);
    });
  }

  // Spreads from the next wave to the fixed point, and returns the size of all its waves.
  __device__ u32 cascade() {
    u32 fallen = 0;
    while (const u32 size = waves.turn()) {
      fallen += size;
      spread();
    }
    return fallen;
  }

  // Marks this step's repaired nodes as RECOVERING, into the next wave.
  __device__ void repair() const {
    auto mark = [&](u32 node) {
      auto rule = [](Node old) { return old.status == ACTIVE ? ACTIVE : RECOVERING; };
      const Status was = words.change(node, rule).status;
      if (was == SPONTANEOUS) spontaneous_repaired.add(shared.spontaneous_repaired);
      if (was == SPONTANEOUS || was == CASCADE) waves.push(node);
    };
    shared.recoveries.for_candidates<UNEVEN_RECOVERIES>(arrays.system.recovery, now, mark);
    if (SCHEME == Scheme::effective)
      for_range(NODES, [&](u32 node) {
        if (words.read(node).status == CASCADE) mark(node);
      });
  }

  // Takes the current wave's load off its dependants.
  __device__ void relieve() const {
    waves.for_edges([&](u32 node, int weight) { words.add_slack(node, weight); });
  }

  // The current wave's nodes become active, or fail again into the next wave.
  __device__ void end_recovery() const {
    waves.for_nodes([&](u32 node) {
      auto rule = [](Node old) { return old.slack < 0 ? CASCADE : ACTIVE; };
      if (words.change(node, rule).slack < 0)
        waves.push(node);
      else
        add_to_clock(node, now);
    });
  }

  // A node's clock is its times of recovery less its times of failure, modulo 2^32.
  __device__ void add_to_clock(u32 node, u32 time) const {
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
    waves.push(node);
    add_to_clock(node, -now);
  }
};
