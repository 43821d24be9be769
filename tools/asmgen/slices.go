package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// These are kernel.SliceRows and kernel.Copies.
const sliceRows, sliceCopies = 8, 4

// Registers beside the sums of a slice.
const valueRegister, totalRegister, operandRegister = 8, 10, 11

// sliceProduct emits the product of a slice with one or several vectors, whose
// sums take the first registers.
type sliceProduct struct {
	width
	code, values reg.Register
	xs           []reg.Register
}

// vectors returns the number of registers that hold a slice.
func (s sliceProduct) vectors() int { return sliceRows / int(s.width) }

// term adds values[k] times what operand returns, and spoils k.
func (s sliceProduct) term(k reg.Register, operand func(x reg.Register, v int) Op) {
	SHLQ(U8(6), k)
	for v := range s.vectors() {
		s.move(Mem{Base: s.values, Index: k, Scale: 1, Disp: v * s.bytes()}, s.vec(valueRegister+v))
	}
	for c, x := range s.xs {
		for v := range s.vectors() {
			s.multiplyAdd(operand(x, v), s.vec(valueRegister+v), s.vec(c*s.vectors()+v))
		}
	}
}

// diagonal reads both words of the term at once, since loads are what bounds the product.
func (s sliceProduct) diagonal(at int) {
	k, column := GP64(), GP64()
	MOVQ(Mem{Base: s.code, Disp: 4 * at}, column)
	MOVL(column.As32(), k.As32())
	SHRQ(U8(32), column)
	s.term(k, func(x reg.Register, v int) Op { return element(x, column).Offset(v * s.bytes()) })
}

// slice leaves the sums in their registers, and code at the next slice.
func (s sliceProduct) slice() {
	for r := range len(s.xs) * s.vectors() {
		zero(r)
	}
	terms := GP64()
	MOVLQSX(Mem{Base: s.code}, terms)
	ADDQ(U8(4), s.code)
	TESTQ(terms, terms)
	JS(LabelRef("scattered"))

	SHRQ(U8(1), terms)
	JCC(LabelRef("pairs"))
	s.diagonal(0)
	ADDQ(U8(8), s.code)
	Label("pairs")
	repeat("pair", terms, func() {
		s.diagonal(0)
		s.diagonal(2)
		ADDQ(U8(16), s.code)
	})
	JMP(LabelRef("store"))

	Label("scattered")
	k := GP64()
	MOVL(Mem{Base: s.code}, k.As32())
	s.term(k, func(x reg.Register, v int) Op {
		s.gather(x, Mem{Base: s.code, Disp: 4 + 4*v*int(s.width)}, operandRegister)
		return s.vec(operandRegister)
	})
	ADDQ(U8(4+4*sliceRows), s.code)
	INCQ(terms)
	JNZ(LabelRef("scattered"))
	Label("store")
}

// slices emits the sparse product with copies vectors, stride apart. It returns
// the sum of all results. kernel.Slices describes the code that it reads.
func (w width) slices(name string, copies int) {
	parameters := "dst *float64, count int, x *float64, code *int32, values *[8]float64"
	if copies > 1 {
		parameters += ", stride int"
	}
	w.function(name, "("+parameters+") (sum float64)")
	s := sliceProduct{w, argument("code"), argument("values"), []reg.Register{argument("x")}}
	dst := argument("dst")
	var stride reg.Register
	if copies > 1 {
		stride = strideArgument("stride")
	}
	for c := 1; c < copies; c++ {
		s.xs = append(s.xs, clone(s.xs[c-1]))
		ADDQ(stride, s.xs[c])
	}
	zero(totalRegister)
	repeat("slice", argument("count"), func() {
		s.slice()
		to := clone(dst)
		for r := range copies * s.vectors() {
			if r > 0 && r%s.vectors() == 0 {
				ADDQ(stride, to)
			}
			w.move(w.vec(r), Mem{Base: to, Disp: r % s.vectors() * w.bytes()})
			VADDPD(w.vec(r), w.vec(totalRegister), w.vec(totalRegister))
		}
		ADDQ(U8(8*sliceRows), dst)
	})
	w.reduce(VADDPD, totalRegister, operandRegister)
	VZEROUPPER()
	Store(pair.vec(totalRegister), ReturnIndex(0))
	RET()
}
