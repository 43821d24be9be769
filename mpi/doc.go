// Package mpi spreads a chain's vectors over the ranks of an MPI program, so that
// packages arnoldi, funm and measures solve chains that no one machine can hold.
// It needs cgo, Open MPI and the build tag mpi; without the tag it is empty.
//
// [Run] starts MPI, and [Adopt] joins a host program that has started it. A
// [Layout] says which states each rank holds. [CSR] and [KroneckerSum] are
// operators on one; a type of your own becomes one by embedding a Layout, and a
// [Halo] fetches what its product needs from other ranks.
//
// Every rank makes the same calls in the same order, passing its own slice of
// each vector. Functions and methods are collective unless they only report a
// size or a position. A [Comm], with all that is built on it, serves one
// goroutine at a time. Products use one thread, so start one rank for each core.
package mpi
