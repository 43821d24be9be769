package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// sliceRows is kernel.SliceRows.
const sliceRows = 8

// slices emits the sparse product; kernel.Slices describes the code that it reads.
func (w width) slices() {
	const even, odd, total, operand = 0, 2, 4, 6
	vectors := sliceRows / int(w)
	w.function("mulSlices", "(dst *float64, count int, x *float64, code *int32, values *[8]float64) (sum float64)")
	dst, x, code, values := argument("dst"), argument("x"), argument("code"), argument("values")

	// term adds to the sums the product of the values that code[at] names and
	// of what load brings.
	term := func(sums, at int, load func(v int)) {
		k := GP64()
		MOVL(Mem{Base: code, Disp: 4 * at}, k.As32())
		SHLQ(U8(6), k)
		ADDQ(values, k)
		for v := range vectors {
			load(v)
			w.multiplyAdd(Mem{Base: k, Disp: v * w.bytes()}, w.vec(operand), w.vec(sums+v))
		}
	}
	diagonal := func(sums, at int) {
		column := GP64()
		MOVL(Mem{Base: code, Disp: 4 * (at + 1)}, column.As32())
		term(sums, at, func(v int) { w.move(element(x, column).Offset(v*w.bytes()), w.vec(operand)) })
	}

	zero(total)
	repeat("slice", argument("count"), func() {
		for v := range vectors {
			zero(even + v)
			zero(odd + v)
		}
		var terms reg.Register = GP64()
		MOVLQSX(Mem{Base: code}, terms)
		ADDQ(U8(4), code)
		TESTQ(terms, terms)
		JS(LabelRef("scattered"))

		SHRQ(U8(1), terms)
		JCC(LabelRef("pairs"))
		diagonal(odd, 0)
		ADDQ(U8(8), code)
		Label("pairs")
		repeat("pair", terms, func() {
			diagonal(even, 0)
			diagonal(odd, 2)
			ADDQ(U8(16), code)
		})
		JMP(LabelRef("store"))

		Label("scattered")
		term(even, 0, func(v int) { w.gather(x, Mem{Base: code, Disp: 4 + 4*v*int(w)}, operand) })
		ADDQ(U8(4+4*sliceRows), code)
		INCQ(terms)
		JNZ(LabelRef("scattered"))

		Label("store")
		for v := range vectors {
			VADDPD(w.vec(odd+v), w.vec(even+v), w.vec(even+v))
			w.move(w.vec(even+v), Mem{Base: dst, Disp: v * w.bytes()})
			VADDPD(w.vec(even+v), w.vec(total), w.vec(total))
		}
		ADDQ(U8(8*sliceRows), dst)
	})
	w.reduce(VADDPD, total, operand)
	VZEROUPPER()
	Store(pair.vec(total), ReturnIndex(0))
	RET()
}
