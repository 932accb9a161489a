// Known optimal bases, for LPs that share A to start from.
//
// An anchor is one basis of a typical LP, solved once and then only read. It has some vectors, and
// its scaled tableau both by rows and by columns, so that adjacent threads always read adjacent
// words. The tableau is there in float32 too. Zeros pad it to the sweep kernel's class of sizes.
#pragma once
#include "lp.cuh"

enum AnchorPart {
  ITS_VARIABLE,  // by position, as is the next
  ITS_NORM,      // the norm of the tableau's line with its own variable, as a float
  ITS_SIDE,
  ITS_SCALE,
  ITS_VALUE,
  ITS_DUAL,
  ITS_COST,
  ITS_LEAST_ENTRY,  // one number: the matrix's smallest entry that is not zero, scaled
};
static_assert(ITS_LEAST_ENTRY + 1 == ANCHOR_VECTOR_COUNT, "the host sizes the anchors");

struct Anchor {
  double* all;  // the launch's anchors
  int start;
  int m, n;
  int rows, columns;  // with the padding

  template <Axis A> DEVICE int count() const { return A == ROW ? m : n; }
  template <Axis A> DEVICE int position(int k) const { return A == ROW ? n + k : k; }
  // The length of a line on this axis.
  template <Axis A> DEVICE int pitch() const { return A == ROW ? columns : rows; }

  DEVICE double& operator()(AnchorPart which, int k) const {
    return (all + unsigned(start + k))[which * (rows + columns)];
  }
  DEVICE double read(AnchorPart which, int k) const { return __ldg(&(*this)(which, k)); }
  // The upper half of a word, which is all of a variable's number, a side, a norm or a scale.
  DEVICE int index(AnchorPart which, int k) const {
    return __ldg(reinterpret_cast<const int*>(&(*this)(which, k)) + 1);
  }

  // Where the tableau's lines of one axis start, in doubles, and in floats for those in float32.
  template <Axis A>
  DEVICE int lines() const {
    return start + ANCHOR_VECTOR_COUNT * (rows + columns) + (A == ROW ? 0 : rows * columns);
  }
  template <Axis A>
  DEVICE int single_lines() const {
    return 2 * lines<ROW>() + (A == ROW ? 4 : 5) * rows * columns;
  }
  DEVICE float* singles() const { return reinterpret_cast<float*>(all); }
  DEVICE double by_rows(int i, int j) const { return all[lines<ROW>() + i * columns + j]; }
  DEVICE double by_columns(int i, int j) const { return all[lines<COLUMN>() + j * rows + i]; }
};

DEVICE Anchor anchor_at(const Launch& launch, int k, int m, int n, int rows, int columns) {
  const int words = ANCHOR_VECTOR_COUNT * (rows + columns) + 3 * rows * columns;
  return {launch.anchors, k * words, m, n, rows, columns};
}

template <class Kind>
DEVICE Anchor anchor_at(const Lp<Kind>& w, const Launch& launch, long long k) {
  return anchor_at(launch, int(k), w.m, w.n, int(launch.anchor_rows), int(launch.anchor_columns));
}
