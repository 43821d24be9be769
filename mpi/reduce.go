//go:build mpi

package mpi

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/bits"

	"github.com/sojourn-go/sojourn/internal/fault"
)

// maxText is the most bytes of an error's text that other ranks are told.
const maxText = 1024

// sum replaces x by its sum over the ranks, or by NaN after a failure.
func (c *Comm) sum(x []float64) {
	if c.reduce(tagSum, x); c.err != nil {
		fill(x, math.NaN())
	}
}

// max replaces x by its maximum over the ranks. Solvers poll flags by it and
// cannot take NaN, so after a failure every flag reads as raised.
func (c *Comm) max(x []float64) {
	if c.reduce(tagMax, x); c.err != nil {
		for i, v := range x {
			x[i] = max(v, 1)
		}
	}
}

// reduce combines x by recursive doubling, after folding in the ranks beyond a
// power of two. MPI_Allreduce promises neither the same bits on every rank nor a
// fixed order; here the tree is fixed, and partners add the same two numbers.
//
// A rank that meets a message of another call goes through the remaining rounds,
// and so tells all others that are in a reduction.
func (c *Comm) reduce(op tag, x []float64) {
	rank, size := c.Rank(), c.Size()
	cube := 1 << (bits.Len(uint(size)) - 1)
	switch folded := rank ^ cube; {
	case rank >= cube:
		op = c.trade(op, x, folded, 0, 1)
		fill(x, neutral(op))
		op = c.trade(op, x, folded, 1, 0)
	default:
		if folded < size {
			op = c.trade(op, x, folded, 1, 0)
		}
		for bit := 1; bit < cube; bit *= 2 {
			op = c.trade(op, x, rank^bit, 1, 1)
		}
		if folded < size {
			op = c.trade(op, x, folded, 0, 1)
		}
	}
	if op == tagBroken && c.err == nil {
		c.err = errMismatch
	}
}

// neutral returns the number that op leaves every other unchanged with.
func neutral(op tag) float64 {
	if op == tagMax {
		return math.Inf(-1)
	}
	return math.Copysign(0, -1)
}

// trade sends x to a partner if sends is 1, and combines the partner's into x if
// receives is 1. It returns op, or tagBroken if the partner is in another call.
func (c *Comm) trade(op tag, x []float64, partner, receives, sends int) tag {
	if c.err != nil {
		return op
	}
	in, out := c.buffers(len(x), len(x))
	copy(out, x)
	m := [...]message{{partner, len(x)}}
	err := c.link.post(op, m[:receives], m[:sends])
	if err == nil {
		err = c.link.await()
	}
	if errors.Is(err, errMismatch) {
		return tagBroken
	}
	c.fail(err)
	for i, v := range in[:receives*len(x)] {
		if op == tagMax {
			x[i] = max(x[i], v)
		} else if x[i] += v; math.IsNaN(x[i]) {
			x[i] = math.NaN() // whose bits would depend on the order
		}
	}
	return op
}

// greatest returns the maximum of v over the ranks.
func (c *Comm) greatest(v int) int {
	x := []float64{float64(v)}
	c.max(x)
	return int(x[0])
}

// same returns an error on every rank unless all pass the same v.
func (c *Comm) same(what string, v int) error {
	if hi, lo := c.greatest(v), -c.greatest(-v); c.err == nil && hi != lo {
		return fault.Invalid("the ranks differ in %s", what)
	}
	return c.err
}

// causes are the errors that keep their identity from rank to rank.
var causes = [...]error{
	fault.ErrInvalid, fault.ErrNotGenerator, fault.ErrNotFinite, fault.ErrUnsupported,
	fault.ErrProductLimit, fault.ErrAccuracy, context.Canceled, context.DeadlineExceeded,
}

// Agree returns nil if every rank passes nil, and otherwise an error on all: the
// rank's own, or else that of the first rank with one. Call it after a step that
// may fail on some ranks only, such as reading a file, lest the others wait for
// ever. The causes that measures and context export stay visible to [errors.Is].
func (c *Comm) Agree(err error) error {
	claim := 0
	if err != nil {
		claim = c.Size() - c.Rank()
	}
	first := c.Size() - c.greatest(claim)
	if c.err != nil || first == c.Size() {
		return errors.Join(err, c.Err())
	}
	// Only that rank adds anything but zeros: a flag for each cause, then the text.
	report := make([]float64, len(causes)+maxText)
	flags, letters := report[:len(causes)], report[len(causes):]
	if first == c.Rank() {
		for i, cause := range causes {
			if errors.Is(err, cause) {
				flags[i] = 1
			}
		}
		text := err.Error()
		for i := range min(len(text), maxText) {
			letters[i] = float64(text[i])
		}
	}
	if c.sum(report); err != nil || c.err != nil {
		return errors.Join(err, c.Err())
	}
	remote := &remoteError{rank: first}
	for i, cause := range causes {
		if flags[i] > 0 {
			remote.causes = append(remote.causes, cause)
		}
	}
	for _, b := range letters {
		if b > 0 {
			remote.text = append(remote.text, byte(b))
		}
	}
	return remote
}

// remoteError is the error of another rank.
type remoteError struct {
	rank   int
	text   []byte
	causes []error
}

func (e *remoteError) Error() string   { return fmt.Sprintf("%s (on rank %d)", e.text, e.rank) }
func (e *remoteError) Unwrap() []error { return e.causes }
