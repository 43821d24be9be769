package main

import (
	"fmt"
	"math"
	"strings"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// dotGroup is how many basis vectors one pass of dots reads.
const dotGroup = 4

// transfer is a load or a store, whole or masked.
type transfer func(from, to Op)

// scan emits a pass over n elements that calls step for each vector, whose
// index is i plus u vectors, with u < unroll. maskTail must have been called.
func (w width) scan(label string, n reg.Register, unroll int, step func(i reg.Register, u int, load, store transfer)) {
	i := zeroed()
	if unroll > 1 {
		advance(label+"_unrolled", i, n, unroll*int(w), func() {
			for u := range unroll {
				step(i, u, w.move, w.move)
			}
		})
	}
	advance(label+"_single", i, n, int(w), func() { step(i, 0, w.move, w.move) })
	CMPQ(i, n)
	JE(LabelRef(label + "_done"))
	step(i, 0, w.loadTail, w.storeTail)
	Label(label + "_done")
}

// dots emits the products of count basis vectors with each named vector.
func (w width) dots(name string, vectors ...string) {
	w.function(name, fmt.Sprintf("(%sOut, %s *float64, n int, basis *float64, stride, count int)",
		strings.Join(vectors, "Out, "), strings.Join(vectors, ", ")))
	n := argument("n")
	w.maskTail(n)
	var outs, xs []reg.Register
	for _, v := range vectors {
		outs, xs = append(outs, argument(v+"Out")), append(xs, argument(v))
	}
	basis, stride, count, j := argument("basis"), strideArgument("stride"), argument("count"), zeroed()
	for group := dotGroup; group > 0; group-- {
		label := fmt.Sprintf("group%d", group)
		Label(label)
		CMPQ(count, U8(group))
		JL(LabelRef(label + "_none"))
		rows := []reg.Register{basis}
		for g := 1; g < group; g++ {
			rows = append(rows, GP64())
			LEAQ(Mem{Base: rows[g-1], Index: stride, Scale: 1}, rows[g])
		}
		w.dotGroup(label, n, rows, xs, func(g, x int) Mem { return element(outs[x], j).Offset(8 * g) })
		LEAQ(Mem{Base: rows[group-1], Index: stride, Scale: 1}, basis)
		ADDQ(U8(group), j)
		SUBQ(U8(group), count)
		JMP(LabelRef(label))
		Label(label + "_none")
	}
	finish()
}

// dotGroup emits one pass, which stores rows[g]ᵀxs[x] at out(g, x).
func (w width) dotGroup(label string, n reg.Register, rows, xs []reg.Register, out func(g, x int) Mem) {
	const rowRegister, xRegister = 12, 13
	products := len(rows) * len(xs)
	unroll := min(4, blockVectors/products)
	for s := range unroll * products {
		zero(s)
	}
	w.scan(label, n, unroll, func(i reg.Register, u int, load, _ transfer) {
		for x := range xs {
			load(element(xs[x], i).Offset(u*w.bytes()), w.vec(xRegister+x))
		}
		for g := range rows {
			load(element(rows[g], i).Offset(u*w.bytes()), w.vec(rowRegister))
			for x := range xs {
				w.multiplyAdd(w.vec(rowRegister), w.vec(xRegister+x), w.vec(u*products+g*len(xs)+x))
			}
		}
	})
	for s := range products {
		for u := 1; u < unroll; u++ {
			VADDPD(w.vec(u*products+s), w.vec(s), w.vec(s))
		}
		w.reduce(VADDPD, s, rowRegister)
		VMOVSD(pair.vec(s), out(s/len(xs), s%len(xs)))
	}
}

// norms emits Σx², Σ|x| and max|x|, after zeroing what is below tiny if flush is set.
func (w width) norms(name string, flush bool) {
	const (
		unroll                           = 3
		squares, sum, largest            = 0, unroll, 2 * unroll
		value, size, spare, tiny, noSign = 9, 10, 11, 12, 13
	)
	parameters := "x *float64, n int"
	if flush {
		parameters += ", tiny float64"
	}
	w.function(name, "("+parameters+") (squares, sum, largest float64)")
	x, n, bits := argument("x"), argument("n"), GP64()
	if flush {
		Load(Param("tiny"), pair.vec(tiny))
		VBROADCASTSD(pair.vec(tiny), w.vec(tiny))
	}
	w.maskTail(n)
	MOVQ(U64(math.MaxInt64), bits)
	VMOVQ(bits, pair.vec(noSign))
	VBROADCASTSD(pair.vec(noSign), w.vec(noSign))
	for s := range 3 * unroll {
		zero(s)
	}
	w.scan("scan", n, unroll, func(i reg.Register, u int, load, store transfer) {
		at := element(x, i).Offset(u * w.bytes())
		load(at, w.vec(value))
		VANDPD(w.vec(noSign), w.vec(value), w.vec(size))
		if flush {
			w.zeroBelow(w.vec(value), w.vec(size), w.vec(tiny), w.vec(spare))
			store(w.vec(value), at)
			VANDPD(w.vec(noSign), w.vec(value), w.vec(size))
		}
		w.multiplyAdd(w.vec(size), w.vec(size), w.vec(squares+u))
		VADDPD(w.vec(size), w.vec(sum+u), w.vec(sum+u))
		VMAXPD(w.vec(size), w.vec(largest+u), w.vec(largest+u))
	})
	for k, op := range []func(...Op){VADDPD, VADDPD, VMAXPD} {
		for u := 1; u < unroll; u++ {
			op(w.vec(k*unroll+u), w.vec(k*unroll), w.vec(k*unroll))
		}
		w.reduce(op, k*unroll, spare)
	}
	VZEROUPPER()
	for k := range 3 {
		Store(pair.vec(k*unroll), ReturnIndex(k))
	}
	RET()
}
