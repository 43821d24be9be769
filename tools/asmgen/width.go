package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// width is the number of float64 in a vector register. All that differs between
// the instruction sets is in this file.
type width int

const (
	scalar width = 1
	pair   width = 2
	avx2   width = 4
	avx512 width = 8
)

// maskRegister holds the mask of a tail under AVX2.
const maskRegister = 15

// tailMasks is four set lanes followed by four clear ones.
var tailMasks Mem

func (w width) bytes() int { return 8 * int(w) }

// vec returns vector register i. These are assigned by hand, because avo would
// reach for the upper sixteen, which AVX2 lacks.
func (w width) vec(i int) reg.Register {
	spec := map[width]reg.Spec{scalar: reg.S128, pair: reg.S128, avx2: reg.S256, avx512: reg.S512}[w]
	return reg.Vector.Lookup(reg.Index(i), spec)
}

func zero(i int) { VXORPD(pair.vec(i), pair.vec(i), pair.vec(i)) }

func (w width) move(from, to Op) {
	if w == scalar {
		VMOVSD(from, to)
		return
	}
	VMOVUPD(from, to)
}

func (w width) broadcast(from Mem, to reg.Register) {
	if w <= pair {
		VMOVDDUP(from, to)
		return
	}
	VBROADCASTSD(from, to)
}

// multiplyAdd adds a·b to sum.
func (w width) multiplyAdd(a Op, b, sum reg.Register) {
	if w == scalar {
		VFMADD231SD(a, b, sum)
		return
	}
	VFMADD231PD(a, b, sum)
}

// maskTail selects the first n mod w lanes for loadTail and storeTail.
func (w width) maskTail(n reg.Register) {
	if w == avx512 {
		bits := GP32()
		MOVQ(n, reg.RCX)
		ANDL(U8(7), reg.ECX)
		MOVL(U32(1), bits)
		SHLL(reg.CL, bits)
		DECL(bits)
		KMOVW(bits, reg.K1)
		return
	}
	lanes, table := clone(n), GP64()
	ANDQ(U8(3), lanes)
	NEGQ(lanes)
	LEAQ(tailMasks, table)
	VMOVUPD(element(table, lanes).Offset(32), w.vec(maskRegister))
}

// loadTail reads the selected lanes and zeroes the others.
func (w width) loadTail(from, to Op) {
	if w == avx512 {
		VMOVUPD_Z(from, reg.K1, to)
		return
	}
	VMASKMOVPD(from, w.vec(maskRegister), to)
}

func (w width) storeTail(from, to Op) {
	if w == avx512 {
		VMOVUPD(from, reg.K1, to)
		return
	}
	VMASKMOVPD(from, w.vec(maskRegister), to)
}

// zeroBelow zeroes the lanes of v in which size < limit.
func (w width) zeroBelow(v, size, limit, spare reg.Register) {
	const notLess = U8(5) // and so true of NaN
	if w == avx512 {
		VCMPPD(notLess, limit, size, reg.K2)
		VMOVUPD_Z(v, reg.K2, v)
		return
	}
	VCMPPD(notLess, limit, size, spare)
	VANDPD(spare, v, v)
}

// reduce folds the lanes of register i into its first.
func (w width) reduce(op func(...Op), i, spare int) {
	if w == avx512 {
		VEXTRACTF64X4(U8(1), avx512.vec(i), avx2.vec(spare))
		op(avx2.vec(spare), avx2.vec(i), avx2.vec(i))
	}
	VEXTRACTF128(U8(1), avx2.vec(i), pair.vec(spare))
	op(pair.vec(spare), pair.vec(i), pair.vec(i))
	VUNPCKHPD(pair.vec(i), pair.vec(i), pair.vec(spare))
	op(pair.vec(spare), pair.vec(i), pair.vec(i))
}

// gather loads the elements of x at the 32-bit indices into register i, and
// spoils the two after it. Plain loads beat the gather instructions on AMD, and
// on Intel since the microcode against Downfall.
func (w width) gather(x reg.Register, indices Mem, i int) {
	if w == pair {
		low, high := GP64(), GP64()
		MOVQ(indices, high)
		MOVL(high.As32(), low.As32())
		SHRQ(U8(32), high)
		VMOVSD(element(x, low), w.vec(i))
		VMOVHPD(element(x, high), w.vec(i), w.vec(i))
		return
	}
	half := w / 2
	half.gather(x, indices, i)
	half.gather(x, indices.Offset(4*int(half)), i+1)
	if w == avx512 {
		VINSERTF64X4(U8(1), half.vec(i+1), w.vec(i), w.vec(i))
	} else {
		VINSERTF128(U8(1), half.vec(i+1), w.vec(i), w.vec(i))
	}
}
