// Package kernel holds the loops over long vectors, in assembly where the CPU
// allows it, and the goroutines that share them.
package kernel

import "math"

// Norms holds Σx², Σ|x| and max|x| of a vector. A NaN shows in the two sums.
type Norms struct{ SumSquares, SumAbs, MaxAbs float64 }

// Dot returns xᵀy over len(x) elements.
func Dot(x, y []float64) float64 {
	s := 0.0
	for i, v := range x {
		s += v * y[i]
	}
	return s
}

// Dots sets out[j] = bⱼᵀx for every j < len(out), where
// bⱼ = basis[j·stride:][:len(x)].
func Dots(out, basis []float64, stride int, x []float64) {
	for j := range out {
		out[j] = Dot(x, basis[j*stride:])
	}
}

// Dots2 is Dots for two vectors of one length, with one reading of the basis.
func Dots2(outX, outY, basis []float64, stride int, x, y []float64) {
	Dots(outX, basis, stride, x)
	Dots(outY, basis, stride, y)
}

// Combine sets dst = alpha·dst + Σⱼ coef[j]·bⱼ, where
// bⱼ = basis[j·stride:][:len(dst)]. If alpha is 0, dst is not read.
func Combine(dst []float64, alpha float64, coef, basis []float64, stride int) {
	if alpha == 0 {
		clear(dst)
	} else if alpha != 1 {
		for i := range dst {
			dst[i] *= alpha
		}
	}
	for j, c := range coef {
		for i, v := range basis[j*stride:][:len(dst)] {
			dst[i] += c * v
		}
	}
}

// Measure returns the norms of x.
func Measure(x []float64) Norms {
	var n Norms
	for _, v := range x {
		n.SumSquares += v * v
		n.SumAbs += math.Abs(v)
		n.MaxAbs = max(n.MaxAbs, math.Abs(v))
	}
	return n
}

// Flush zeroes the elements of x below tiny in magnitude, which keeps slow
// subnormal numbers out of later passes, and returns the norms of the result.
func Flush(x []float64, tiny float64) Norms {
	for i, v := range x {
		if math.Abs(v) < tiny {
			x[i] = 0
		}
	}
	return Measure(x)
}
