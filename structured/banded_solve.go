package structured

import (
	"math"

	"github.com/sojourn-go/sojourn/internal/kernel"
)

// flushTiny returns v, or 0 if v is nearly subnormal. A tail that decays by less
// than half an element would otherwise stick at the least subnormal for ever.
func flushTiny(v float64) float64 {
	if math.Abs(v) < 0x1p-1000 {
		return 0
	}
	return v
}

// Solve sets dst = (σI − A)⁻¹·b.
func (f *bandLU) Solve(dst, b []float64) { f.solve(dst, b, &f.lower, &f.upper) }

// SolveTranspose sets dst = (σI − A)⁻ᵀ·b.
func (f *bandLU) SolveTranspose(dst, b []float64) { f.solve(dst, b, &f.upper, &f.lower) }

// solve runs forward through one triangle, divides by D, and runs backward
// through the other.
func (f *bandLU) solve(dst, b []float64, first, second *triangle) {
	n := len(f.inverse)
	mustFit(n, dst, b, 0, n)
	if first.width == 1 && second.width == 1 && f.lower.swap == nil {
		forwardBidiagonal(dst, b, first.data)
		backwardBidiagonal(dst, f.inverse, second.data)
		return
	}
	copy(dst, b)
	for k := range dst {
		if first.swap != nil {
			dst[k], dst[first.swap[k]] = dst[first.swap[k]], dst[k]
		}
		v := flushTiny(dst[k])
		dst[k] = v * f.inverse[k]
		if v != 0 {
			subtractMultiple(dst[k+1:], v, first.line(k, n))
		}
	}
	for k := n - 1; k >= 0; k-- {
		v, line, known := dst[k], second.line(k, n), dst[k+1:]
		if len(line) >= wideBand {
			v -= kernel.Dot(line, known)
		} else {
			for c := len(line) - 1; c >= 0; c-- { // the newest element last
				v -= line[c] * known[c]
			}
		}
		dst[k] = flushTiny(v)
		if second.swap != nil {
			dst[k], dst[second.swap[k]] = dst[second.swap[k]], dst[k]
		}
	}
}

// forwardBidiagonal sets y[k] = b[k] − l[k−1]·y[k−1]. The time goes into waiting
// for y[k−1], so the recurrence takes two steps at once.
func forwardBidiagonal(y, b, l []float64) {
	b, l = b[:len(y)], l[:len(y)]
	last := flushTiny(b[0])
	y[0] = last
	k := 1
	for ; k < len(y)-1; k += 2 {
		y[k] = flushTiny(b[k] - l[k-1]*last)
		last = flushTiny((b[k+1] - l[k]*b[k]) + (l[k]*l[k-1])*last)
		y[k+1] = last
	}
	if k < len(y) {
		y[k] = flushTiny(b[k] - l[k-1]*last)
	}
}

// backwardBidiagonal sets y[k] = scale[k]·y[k] − u[k]·y[k+1], from the end and
// likewise in pairs.
func backwardBidiagonal(y, scale, u []float64) {
	scale, u = scale[:len(y)], u[:len(y)]
	last := 0.0
	k := len(y) - 1
	for ; k > 0; k -= 2 {
		v := scale[k] * y[k]
		y[k] = flushTiny(v - u[k]*last)
		last = flushTiny((scale[k-1]*y[k-1] - u[k-1]*v) + (u[k-1]*u[k])*last)
		y[k-1] = last
	}
	if k == 0 {
		y[0] = flushTiny(scale[0]*y[0] - u[0]*last)
	}
}
