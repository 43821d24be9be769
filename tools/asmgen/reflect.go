package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// reflect emits kernel.Reflect, on so many vectors of the three rows from across on, and on so
// many rows of the three columns from up upwards. Its loops are too short for wider vectors.
func (w width) reflect() {
	const u1, u2, t0, t1, t2, sum = 3, 4, 5, 6, 7, 8 // the operands take the first registers
	w.function("reflect", "(across *float64, vectors int, up *float64, rows, stride int, tau, u1, u2 float64)")
	across, vectors, up, rows, stride := argument("across"), argument("vectors"), argument("up"), argument("rows"), strideArgument("stride")
	// These loads are SSE instructions, which stall some CPUs once a wide register is in use.
	for k, name := range []string{"u1", "u2", "tau"} {
		Load(Param(name), pair.vec(u1+k))
	}
	for k := range 3 {
		VBROADCASTSD(pair.vec(u1+k), w.vec(u1+k))
	}
	VMULPD(w.vec(t0), w.vec(u1), w.vec(t1))
	VMULPD(w.vec(t0), w.vec(u2), w.vec(t2))
	apply := func(u width, subtract func(a Op, b, from reg.Register), at ...Mem) {
		for k, m := range at {
			u.move(m, u.vec(k))
		}
		VMOVAPD(u.vec(0), u.vec(sum))
		u.multiplyAdd(u.vec(1), u.vec(u1), u.vec(sum))
		u.multiplyAdd(u.vec(2), u.vec(u2), u.vec(sum))
		for k, m := range at {
			subtract(u.vec(sum), u.vec(t0+k), u.vec(k))
			u.move(u.vec(k), m)
		}
	}
	repeat("across", vectors, func() {
		apply(w, func(a Op, b, from reg.Register) { VFNMADD231PD(a, b, from) },
			Mem{Base: across}, Mem{Base: across, Index: stride, Scale: 1}, Mem{Base: across, Index: stride, Scale: 2})
		ADDQ(U8(w.bytes()), across)
	})
	repeat("up", rows, func() {
		apply(scalar, func(a Op, b, from reg.Register) { VFNMADD231SD(a, b, from) },
			Mem{Base: up}, Mem{Base: up, Disp: 8}, Mem{Base: up, Disp: 16})
		SUBQ(stride, up)
	})
	finish()
}
