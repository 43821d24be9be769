package main

import (
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// entrywise emits dst[i] = x[i] op y[i].
func (w width) entrywise(name string, op func(...Op)) {
	const unroll = 2
	w.function(name, "(dst *float64, n int, x, y *float64)")
	n := argument("n")
	w.maskTail(n)
	dst, x, y := argument("dst"), argument("x"), argument("y")
	w.scan("scan", n, unroll, func(i reg.Register, u int, load, store transfer) {
		left, right, offset := w.vec(2*u), w.vec(2*u+1), u*w.bytes()
		load(element(x, i).Offset(offset), left)
		load(element(y, i).Offset(offset), right)
		op(right, left, left)
		store(left, element(dst, i).Offset(offset))
	})
	finish()
}
