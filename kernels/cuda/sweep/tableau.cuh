// A scenario's tableau, as the anchor's and a small correction.
//
// Only the block where the slots cross is stored, in float32. It is the inverse of the anchor's
// block where their homes cross: the Schur complement of Bisschop and Meeraus (1977). Any line of
// the tableau is a sum of at most one of the anchor's lines for each slot, and its own if it is at
// home.
//
// Functions are collectives (see team.cuh) unless they give one number.
#pragma once
#include "scenario.cuh"

constexpr int NO_HOME = -1, NO_SLOT = -1;
// The formulas for a row and for a column differ by this.
template <Axis A> constexpr float SIGN = A == ROW ? 1.0f : -1.0f;

// Larger teams have longer sums of terms, and fewer LPs to hide the wait for each.
constexpr int TERMS_UNROLLED = TEAM_SIZE > team::WARP ? 2 : 1;

// How many slots have been opened on each axis, and how many of those are empty again.
struct Slots {
  int used, freed;
};

DEVICE bool has_slot() { return SLOTS == TEAM_SIZE || team::rank() < SLOTS; }

// The home of this thread's slot.
template <Axis A>
DEVICE int own_home() {
  return has_slot() ? board().home[A][team::rank()] : NO_HOME;
}

// This is no barrier.
DEVICE void empty_slots() {
  team::share(SLOTS * BLOCK_STRIDE / 4, [&](int g) { floats_at<4>(board().block[0], g) = {}; });
  if (team::rank() < WHOLE_WARPS_OF_SLOTS)
    board().home[ROW][team::rank()] = board().home[COLUMN][team::rank()] = NO_HOME;
}

// The variable whose home is the anchor's line k.
template <Axis A>
DEVICE int variable_of_home(const Scenario& s, int k) {
  return s.anchor.index(ITS_VARIABLE, s.anchor.position<A>(k));
}

// The variable in a line that is not inert.
template <Axis A>
DEVICE int variable_in(const Scenario& s, int line) {
  const int position = line < SLOTS ? s.anchor.position<OTHER<A>>(board().home[A][line])
                                    : s.anchor.position<A>(line - SLOTS);
  return s.anchor.index(ITS_VARIABLE, position);
}

// The block's entry where a slot of this axis crosses one of the other.
template <Axis A>
DEVICE float block_entry(int own, int across) {
  return A == ROW ? board().block[own][across] : board().block[across][own];
}

// Works out a line's entries in the slots across it, times `sign`, and lists the terms that give
// the others. Only the first warp calls this, and it is no barrier. Returns how many terms there
// are.
template <Axis A>
DEVICE int find_terms(const Scenario& s, int line, float sign) {
  constexpr int WARP = team::WARP, SHARES = WHOLE_WARPS_OF_SLOTS / WARP;
  const int lane = team::rank(), lines = s.anchor.single_lines<A>();
  const int own_line = lines + (line - SLOTS) * HOMES<OTHER<A>>;
  float crossings[SHARES], entries[SHARES] = {};
  int homes_across[SHARES];
  unrolled<SHARES>([&](int share) {
    const int slot = lane + share * WARP, home = board().home[A][slot];
    const bool is_read = (line >= SLOTS) & (home != NO_HOME);
    const float read = __ldg(s.anchor.singles() + unsigned(is_read ? own_line + home : lines));
    crossings[share] = is_read ? SIGN<A> * read : (slot == line) & (line < SLOTS);
    homes_across[share] = board().home[OTHER<A>][slot];
  });
  unrolled<SHARES>([&](int share) {
#pragma unroll 1
    for (unsigned left = team::votes(crossings[share] != 0.0f); left;) {
      const int holder = 31 - __clz(left);
      const float crossing = sign * team::from_lane(holder, crossings[share]);
      left ^= 1u << holder;
      unrolled<SHARES>([&](int t) {
        entries[t] +=
            crossing * block_entry<A>(holder + share * WARP, min(lane + t * WARP, SLOTS - 1));
      });
    }
  });
  int count = line >= SLOTS;
  if (lane == 0 && count) board().terms[0] = {sign, unsigned(own_line)};
  unrolled<SHARES>([&](int share) {
    const int home = homes_across[share];
    const bool counts = (home != NO_HOME) & (fabs(entries[share]) > float(SINGLE_DROP));
    const unsigned counted = team::votes(counts);
    const int place = count + __popc(counted & ((1u << lane) - 1));
    const Term<float> term{-SIGN<A> * entries[share], unsigned(lines + home * HOMES<OTHER<A>>)};
    board().entries[OTHER<A>][lane + share * WARP] = counts ? entries[share] : 0.0f;
    if (counts) board().terms[place] = term;
    count += __popc(counted);
  });
  return count;
}

// A line's entries in this thread's lines across it, times `sign`. This has a barrier, but does not
// end in one.
template <Axis A>
DEVICE Own<OTHER<A>> fetch(const Scenario& s, int line, float sign) {
  constexpr Axis ACROSS = OTHER<A>;
  using Group = Floats<GROUP<ACROSS>>;
  int count = team::rank() < team::WARP ? find_terms<A>(s, line, sign) : 0;
  if (team::WARPS > 1 && team::rank() == 0) board().term_count = count;
  team::sync();
  if (team::WARPS > 1) count = board().term_count;
  // A thread with no home in its first group, or its last, reads one that is there, and needs no
  // branch.
  constexpr int N = GROUP<ACROSS>;
  const int first = N * team::rank() - SLOTS;
  const float* groups[TRIPS<ACROSS>];
  unrolled<TRIPS<ACROSS>>([&](int trip) {
    int home = first + trip * N * TEAM_SIZE;
    if (trip == 0) home = max(home, 0);
    if ((trip + 1) * N * TEAM_SIZE > LINES<ACROSS>) home = min(home, HOMES<ACROSS> - N);
    groups[trip] = worked_out(s.anchor.singles() + home);
  });
  Own<ACROSS> sums{};
#pragma unroll TERMS_UNROLLED
  for (int c = 0; c < count; ++c) {
    const Term<float> term = term_at(board().terms + c);
    unrolled<TRIPS<ACROSS>>([&](int trip) {
      const Group other = *reinterpret_cast<const Group*>(groups[trip] + term.offset);
      unrolled<N>([&](int e) { sums(trip, e) += term.factor * other.at[e]; });
    });
  }
  if (first < 0) sums.groups[0] = floats_at<N>(board().entries[ACROSS], team::rank());
  return sums;
}

// What a pivot changes besides numbers.
struct Exchange {
  // The slots that get a new variable or, if both of the pivot's lines were slots, are freed.
  int row_slot, column_slot;
  bool frees;
  int entering_row, leaving_column;  // the lines where the two variables end up
};

// False if the pivot needs a new pair of slots, and there is none.
DEVICE bool plan_exchange(Slots& slots, int r, int q, Exchange* planned) {
  const bool opens = r >= SLOTS && q >= SLOTS;
  const int pair = slots.freed ? board().freed[slots.freed - 1] : slots.used << 16 | slots.used;
  const int row = opens ? pair >> 16 : r < SLOTS ? r : NO_SLOT;
  const int column = opens ? pair & 0xffff : q < SLOTS ? q : NO_SLOT;
  *planned = {row, column, r < SLOTS && q < SLOTS,
              q < SLOTS ? SLOTS + board().home[COLUMN][q] : row,
              r < SLOTS ? SLOTS + board().home[ROW][r] : column};
  slots.used += opens && !slots.freed;
  slots.freed += planned->frees - (opens && slots.freed);
  return slots.used <= SLOTS;
}

// Notes the new homes of a pivot's slots. One thread calls this.
DEVICE void note_homes(Slots slots, Exchange x, int r, int q) {
  if (x.row_slot != NO_SLOT) board().home[ROW][x.row_slot] = x.frees ? NO_HOME : q - SLOTS;
  if (x.column_slot != NO_SLOT) board().home[COLUMN][x.column_slot] = x.frees ? NO_HOME : r - SLOTS;
  if (x.frees) board().freed[slots.freed - 1] = r << 16 | q;
}

// The rank-1 update of the block, from the pivot's row and column as they were fetched with these
// signs. The last threads do it, since they have the fewest lines. This is no barrier.
DEVICE void update_block(Slots slots, Exchange x, float per_pivot, float row_sign,
                         float column_sign) {
  const int own = TEAM_SIZE - 1 - team::rank();
  if (own >= slots.used) return;
  const bool is_replaced = own == x.row_slot;
  const float kept = !is_replaced, entry = column_sign * board().entries[ROW][own];
  const float factor = per_pivot * (is_replaced ? !x.frees : entry);
  const float* const pivot_row = board().entries[COLUMN];
#pragma unroll 1
  for (int first = 0; first < slots.used; first += 8) {
    Floats<4> entries[2], across[2];
    unrolled<2>([&](int g) {
      entries[g] = floats_at<4>(board().block[own] + first, g);
      across[g] = floats_at<4>(pivot_row + first, g);
    });
    unrolled<8>([&](int e) {
      float& updated = entries[e / 4].at[e % 4];
      updated = kept * updated - row_sign * factor * across[e / 4].at[e % 4];
    });
    unrolled<2>([&](int g) { floats_at<4>(board().block[own] + first, g) = entries[g]; });
  }
  if (x.column_slot != NO_SLOT) board().block[own][x.column_slot] = x.frees ? 0.0f : factor;
}
