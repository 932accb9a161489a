// Runs a kernel with CUDA's semantics on one host thread.
//
// Each CUDA thread is a fiber that runs until it waits for others. A few blocks are resident at
// once, and the seed decides the order in which ready threads run.
//
// A kernel compiled with -fsanitize=thread reports its loads and stores to the hooks at the end.
// Two accesses to one address, by different threads and with a store among them, must have a
// barrier between them that both threads took part in. A shuffle is no barrier.
#define SIMT_RUNTIME
#include <csignal>
#include <cstdint>
#include <deque>
#include <memory>
#include <random>
#include <string>
#include <unordered_map>
#include <vector>

#include "device.h"
#include "fiber.h"

extern "C" void simt_kernel(void** arguments);
alignas(16) double (*simt_shared_memory)[];

namespace simt {

Dim thread_index, block_index, block_size;

namespace {

constexpr int WARP = 32, RESIDENT_BLOCKS = 2;
constexpr std::size_t STACK_BYTES = 128 << 10;

struct Block;

struct Thread {
  Fiber fiber;
  Block* block;
  unsigned index, mask;
  long site;
  unsigned long long offered, received;
  unsigned source;
};

struct Warp {
  unsigned waiting = 0;
  long epoch = 0;
};

struct Block {
  unsigned index;
  std::vector<Thread> threads;
  std::vector<Warp> warps;
  std::vector<double> shared;
  unsigned waiting = 0, finished = 0;
  long site = 0, epoch = 0;
};

struct Access {
  const Thread* thread = nullptr;
  long block_epoch, warp_epoch;
};

struct History {
  Access write;
  std::vector<Access> reads;
};

Fiber scheduler;
Thread* current;
std::deque<Thread*> ready;
std::unordered_map<const void*, History> histories;
std::string fault;
void** arguments;
std::unique_ptr<char[]> stacks;
std::size_t stack_bytes;
int dropped_barrier;

void pause() { current->fiber.switch_to(scheduler); }

void fail(const char* what) {
  fault = std::string(what) + " (block " + std::to_string(block_index.x) + ", thread " +
          std::to_string(thread_index.x) + ")";
  pause();
}

void thread_main() {
  simt_kernel(arguments);
  ++current->block->finished;
  pause();
}

// With the race check on, the build is barely optimised, so each inlined call has one address.
#ifdef SIMT_RACES
#define SITE(line) (void(line), reinterpret_cast<long>(__builtin_return_address(0)))
#else
#define SITE(line) (line)
#endif

// A load that comes before the store that it needs may crash before the race shows.
struct CrashGuard {
#ifdef SIMT_RACES
  struct sigaction ours = {}, theirs;

  CrashGuard() {
    ours.sa_handler = [](int) { fail("bad address"); }, ours.sa_flags = SA_NODEFER;
    sigaction(SIGSEGV, &ours, &theirs);
  }
  ~CrashGuard() { sigaction(SIGSEGV, &theirs, nullptr); }
#endif
};

Access now() {
  return {current, current->block->epoch, current->block->warps[current->index / WARP].epoch};
}

bool unordered(const Access& earlier) {
  const Thread* other = earlier.thread;
  if (!other || other == current) return false;
  if (other->block != current->block) return true;
  const bool same_warp = other->index / WARP == current->index / WARP;
  return earlier.block_epoch == now().block_epoch &&
         !(same_warp && earlier.warp_epoch != now().warp_epoch);
}

[[maybe_unused]] void record(const void* address, bool write) {
  const auto at = reinterpret_cast<std::uintptr_t>(address);
  if (!current || at - reinterpret_cast<std::uintptr_t>(stacks.get()) < stack_bytes) return;
  if (address == &thread_index || address == &block_index || address == &block_size) return;
  History& history = histories[address];
  if (unordered(history.write)) fail("race: an access follows another thread's store");
  if (write) {
    for (const Access& read : history.reads) {
      if (unordered(read)) fail("race: a store follows another thread's load");
    }
    history.write = now(), history.reads.clear();
    return;
  }
  // Only a few readers are kept: the first and the last since they stopped being ordered.
  auto& reads = history.reads;
  while (!reads.empty() && !unordered(reads.back())) reads.pop_back();
  if (reads.size() >= 8) reads.erase(reads.begin() + 4);
  reads.push_back(now());
}

// Wider accesses count as several of 4 bytes, since one word may be used as several types.
[[maybe_unused]] void record(const void* address, long bytes, bool write) {
  for (long k = 0; k < bytes; k += 4) record(static_cast<const char*>(address) + k, write);
}

void run_wave(std::deque<Block>& wave, std::mt19937& random, int order) {
  ready.clear();
  char* stack = stacks.get();
  for (Block& block : wave) {
    for (Thread& thread : block.threads) {
      thread.fiber.prepare(stack, STACK_BYTES - 64 * (thread.index % 61), thread_main);
      stack += STACK_BYTES;
      ready.push_back(&thread);
    }
  }
  while (!ready.empty() && fault.empty()) {
    if (order == 0) std::swap(ready[random() % ready.size()], ready.back());
    current = order == 1 ? ready.front() : ready.back();
    order == 1 ? ready.pop_front() : ready.pop_back();
    thread_index.x = current->index, block_index.x = current->block->index;
    simt_shared_memory = reinterpret_cast<double(*)[]>(current->block->shared.data());
    scheduler.switch_to(current->fiber);
  }
  current = nullptr;
  for (const Block& block : wave) {
    if (fault.empty() && block.finished < block.threads.size()) {
      fault = block.waiting ? "divergent barrier: some threads never arrive"
                            : "wrong mask or divergent warp: some named lanes never arrive";
    }
  }
}

}  // namespace

bool keeps(int barrier) { return barrier != dropped_barrier; }

void block_barrier(long line) {
  Block& block = *current->block;
  if (block.waiting && block.site != SITE(line)) fail("divergent barrier: two different ones");
  block.site = SITE(line);
  if (++block.waiting == block.threads.size()) {
    block.waiting = 0, ++block.epoch;
    for (Thread& thread : block.threads) ready.push_back(&thread);
  }
  pause();
}

unsigned long long warp_exchange(long line, Exchange kind, unsigned mask, unsigned long long bits,
                                 unsigned source) {
  Thread& self = *current;
  const unsigned lane = self.index % WARP;
  if (!(mask >> lane & 1) || (kind == SHUFFLE && (source >= WARP || !(mask >> source & 1)))) {
    fail("wrong mask: it leaves out the calling lane or the one that it reads");
  }
  self.site = SITE(line), self.mask = mask, self.offered = bits, self.source = source;
  Warp& warp = self.block->warps[self.index / WARP];
  warp.waiting |= 1u << lane;
  if ((warp.waiting & mask) == mask) {
    Thread* lanes = &self - lane;
    unsigned ballot = 0;
    int maximum = int(bits);
    for (int k = 0; k < WARP; ++k) {
      if (!(mask >> k & 1)) continue;
      if (lanes[k].site != self.site || lanes[k].mask != mask) fail("divergent warp or wrong mask");
      ballot |= unsigned(lanes[k].offered != 0) << k;
      maximum = std::max(maximum, int(lanes[k].offered));
    }
    for (int k = 0; k < WARP; ++k) {
      if (!(mask >> k & 1)) continue;
      lanes[k].received = kind == BALLOT    ? ballot
                          : kind == MAXIMUM ? maximum
                                            : lanes[lanes[k].source].offered;
      ready.push_back(lanes + k);
    }
    warp.waiting &= ~mask, warp.epoch += kind == BARRIER;
  }
  pause();
  return self.received;
}

unsigned long long atomic_add(unsigned long long* address, unsigned long long amount) {
  ready.push_front(current);  // Others get a turn, so that no team draws all the work.
  pause();
  return std::exchange(*address, *address + amount);
}

// Returns what went wrong, or an empty string.
extern "C" const char* simt_launch(unsigned grid, unsigned threads, long shared_bytes,
                                   void** kernel_arguments, unsigned seed, int drop) {
  [[maybe_unused]] const CrashGuard guard;
  std::mt19937 random(seed);
  arguments = kernel_arguments, dropped_barrier = drop, block_size.x = threads;
  fault.clear(), histories.clear();
  if (stack_bytes < STACK_BYTES * threads * RESIDENT_BLOCKS) {
    stack_bytes = STACK_BYTES * threads * RESIDENT_BLOCKS;
    stacks.reset(new char[stack_bytes]);
  }
  std::deque<std::deque<Block>> waves;  // all kept, so that no address gets a second owner
  for (unsigned next = 0; next < grid && fault.empty();) {
    auto& wave = waves.emplace_back();
    for (; next < grid && wave.size() < RESIDENT_BLOCKS; ++next) {
      Block& block = wave.emplace_back();
      block.index = seed % 2 ? grid - 1 - next : next;
      block.threads.resize(threads), block.warps.resize((threads + WARP - 1) / WARP);
      block.shared.resize((shared_bytes + 7) / 8);
      for (double& word : block.shared) word = random() % 2 ? NAN : -1e30 * random();
      for (unsigned k = 0; k < threads; ++k) {
        block.threads[k].block = &block, block.threads[k].index = k;
      }
    }
    run_wave(wave, random, seed % 3);
  }
  return fault.c_str();
}

}  // namespace simt

#ifdef SIMT_RACES
#define HOOKS(size)                                                                     \
  void __tsan_read##size(void* address) { simt::record(address, size, false); }         \
  void __tsan_write##size(void* address) { simt::record(address, size, true); }         \
  void __tsan_unaligned_read##size(void* address) { simt::record(address, size, false); } \
  void __tsan_unaligned_write##size(void* address) { simt::record(address, size, true); }
extern "C" {
HOOKS(1) HOOKS(2) HOOKS(4) HOOKS(8) HOOKS(16)
void __tsan_read_range(void* address, long size) { simt::record(address, size, false); }
void __tsan_write_range(void* address, long size) { simt::record(address, size, true); }
void __tsan_init() {}
void __tsan_func_entry(void*) {}
void __tsan_func_exit() {}
}
#endif
