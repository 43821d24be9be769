package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// substitute emits the loop of kernel.Substitute, which describes its arguments.
func (w width) substitute() {
	w.function("substitute", "(x *float64, steps *int32, count int, col, places *int32, val *float64, masks *int64)")
	x, steps, col, val, masks := argument("x"), argument("steps"), argument("col"), argument("val"), argument("masks")
	places := argument("places")
	vectors := sliceRows / int(w)
	const mask = 4 // the first register of the lanes that count, under AVX2
	repeat("step", argument("count"), func() {
		at, height, terms, skip := GP64(), GP64(), GP64(), GP64()
		for k, field := range []reg.GPVirtual{at, height, terms} {
			MOVL(Mem{Base: steps, Disp: 4 * k}, field.As32())
		}
		MOVQ(height, skip)
		NEGQ(skip)
		for v := range vectors {
			from := element(x, at).Offset(v * w.bytes())
			VMOVUPD(element(masks, skip).Offset(8*sliceRows+v*w.bytes()), w.vec(mask+v))
			if w == avx512 {
				VPMOVQ2M(w.vec(mask), reg.K1)
				VMOVUPD_Z(from, reg.K1, w.vec(v))
			} else {
				VMASKMOVPD(from, w.vec(mask+v), w.vec(v))
			}
		}
		repeat("term", terms, func() {
			first := GP64()
			MOVL(Mem{Base: places}, first.As32())
			for v := range vectors {
				w.gather(x, Mem{Base: col, Disp: 4 * v * int(w)}, operandRegister)
				w.multiplyAdd(element(val, first).Offset(v*w.bytes()), w.vec(operandRegister), w.vec(v))
			}
			LEAQ(Mem{Base: col, Index: height, Scale: 4}, col)
			ADDQ(U8(4), places)
		})
		for v := range vectors {
			if to := element(x, at).Offset(v * w.bytes()); w == avx512 {
				VMOVUPD(w.vec(v), reg.K1, to)
			} else {
				VMASKMOVPD(w.vec(v), w.vec(mask+v), to)
			}
		}
		ADDQ(U8(12), steps)
	})
	finish()
}
