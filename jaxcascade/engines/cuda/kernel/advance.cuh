// `advance`: all steps of one realization.
#pragma once
#include "block_state.cuh"

struct Counts {
  int failed, spontaneous, cascaded;
};

// One step of the update scheme. Only at the first must all nodes be searched for overloaded ones:
// later a node can become overloaded only through the frontier.
__device__ inline void step(BlockState& block, bool is_first, Counts& counts) {
  constexpr bool ALTERNATING = SCHEME == Scheme::alternating;
  u32 failed_before_repair = 0;
  if (ALTERNATING) {
    block.trigger();
    if (is_first) {
      __syncthreads();
      block.fail_overloaded();
    }
    failed_before_repair = block.cascade();
  }

  block.repair();
  const u32 repaired = block.frontier.swap();
  block.remove_load();
  if (!ALTERNATING) block.trigger();  // which passes over the nodes that are recovering
  __syncthreads();

  const u32 triggered = block.triggered.read_new(block.shared.triggered);
  counts.spontaneous +=
      triggered - block.spontaneous_repaired.read_new(block.shared.spontaneous_repaired);
  block.end_recovery();
  if (!ALTERNATING && is_first) block.fail_overloaded();
  const u32 failed_after_repair = block.cascade();

  counts.failed += failed_before_repair + failed_after_repair - repaired;
  counts.cascaded = (ALTERNATING ? failed_before_repair : failed_after_repair) - triggered;
}

__device__ inline void write_record(const Record& record, u32 index, Counts counts) {
  record.failed[index] = counts.failed;
  record.spontaneous[index] = counts.spontaneous;
  record.cascaded[index] = counts.cascaded;
}

// Runs up to STEPS steps from `arrays.before`, and writes `arrays.after` and `arrays.record`.
__device__ inline void advance(const Arrays& arrays, Shared& shared) {
  const System& system = arrays.system;
  const State &before = arrays.before, &after = arrays.after;
  BlockState block(arrays, shared);
  block.now = *before.step;
  if (threadIdx.x == 0) {
    shared.triggers.open(system.trigger, before.keys);
    shared.recoveries.open(system.recovery, before.keys + 6);
  }

  Counts counts = {};
  counts.failed = block.enter([&](u32 node) {
    const Status status = Status((before.words[node] + WideWord::LIMIT) / WideWord::UNIT);
    if (COUNTS_STEPS_FAILED)
      after.steps_failed[node] = before.steps_failed[node] - (status == ACTIVE ? 0 : block.now + 1);
    return status;
  });
  counts.spontaneous = block.triggered.read_new(shared.triggered);
  __syncthreads();

  const int until = *arrays.until, collapse_count = *system.collapse_count;
  const bool stops = *system.stop_at_collapse;
  int collapse_time = *before.collapse_time;
  u32 done = 0;
  for (; done < STEPS && int(block.now) < until && !(stops && collapse_time >= 0); done++) {
    block.now++;
    if (done % THREADS == 0) {
      shared.triggers.count_ahead(system.trigger, block.now);
      shared.recoveries.count_ahead(system.recovery, block.now);
      __syncthreads();
    }
    step(block, done == 0, counts);
    if (collapse_time < 0 && counts.failed >= collapse_count) collapse_time = block.now;
    if (threadIdx.x == 0) write_record(arrays.record, done, counts);
  }

  for_range(STEPS - done, [&](u32 i) { write_record(arrays.record, done + i, {-1, -1, -1}); });
  if (threadIdx.x == 0) *after.step = block.now, *after.collapse_time = collapse_time;
  if (COUNTS_STEPS_FAILED)
    for_range(NODES, [&](u32 node) {
      if (block.words.read(node).status != ACTIVE) block.add_to_steps_failed(node, block.now + 1);
    });
  block.leave([&](u32 node) { return system.tolerated[node]; });  // so that any thresholds fit
}
