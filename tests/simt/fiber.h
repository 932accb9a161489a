// A coroutine with its own stack, one for each CUDA thread.
#pragma once
#include <cstddef>

#if defined(__x86_64__) && defined(__linux__)
// swapcontext makes a system call on every switch, and there are millions.
extern "C" void simt_swap(void** save, void* load);
asm(R"(
  .text
  .hidden simt_swap
  .globl simt_swap
simt_swap:
  push %rbp; push %rbx; push %r12; push %r13; push %r14; push %r15
  mov %rsp, (%rdi)
  mov %rsi, %rsp
  pop %r15; pop %r14; pop %r13; pop %r12; pop %rbx; pop %rbp
  ret
)");

struct Fiber {
  void* top;
  void prepare(char* stack, std::size_t size, void (*start)()) {
    void** end = reinterpret_cast<void**>(stack + size);
    end[-2] = reinterpret_cast<void*>(start);
    top = end - 8;
  }
  void switch_to(Fiber& other) { simt_swap(&top, other.top); }
};
#else
#define _XOPEN_SOURCE 700
#include <ucontext.h>

struct Fiber {
  ucontext_t context;
  void prepare(char* stack, std::size_t size, void (*start)()) {
    getcontext(&context);
    context.uc_stack.ss_sp = stack, context.uc_stack.ss_size = size;
    makecontext(&context, start, 0);
  }
  void switch_to(Fiber& other) { swapcontext(&context, &other.context); }
};
#endif
