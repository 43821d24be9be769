// Package kernel holds the loops over long vectors, in assembly where the CPU
// allows it, and the goroutines that share them.
//
// Each exported loop checks its bounds and hands over to AVX-512, to AVX2 with
// FMA, or to a twin in Go, which alone is built under the tag purego.
package kernel

import "math"

//go:generate go run -C ../../tools ./asmgen -pkg kernel -out ../internal/kernel/simd_amd64.s -stubs ../internal/kernel/simd_amd64.go

// instructionSet says which version of the loops runs.
type instructionSet int

const (
	portable instructionSet = iota
	avx2
	avx512
)

// active is the best set that the CPU has. Only tests and benchmarks change it.
var active = detect()

const (
	// streams is how many long vectors one pass reads: prefetchers follow only
	// so many.
	streams = 4
	// longVector is the length from which that matters.
	longVector = 1024
)

// Norms holds Σx², Σ|x| and max|x| of a vector. A NaN shows in all three.
type Norms struct{ SumSquares, SumAbs, MaxAbs float64 }

func newNorms(squares, sum, largest float64) Norms {
	if math.IsNaN(sum) {
		largest = sum
	}
	return Norms{squares, sum, largest}
}

// mustHold panics unless s has n ≥ 1 elements from both first and last on.
func mustHold(s []float64, first, last, n int) {
	_, _ = s[first:][n-1], s[last:][n-1]
}

// Dot returns xᵀy over len(x) elements.
func Dot(x, y []float64) float64 {
	var out [1]float64
	Dots(out[:], y, 0, x)
	return out[0]
}

// Dots sets out[j] = bⱼᵀx for every j < len(out), where
// bⱼ = basis[j·stride:][:len(x)].
func Dots(out, basis []float64, stride int, x []float64) {
	if len(out) == 0 || len(x) == 0 {
		clear(out)
		return
	}
	mustHold(basis, 0, (len(out)-1)*stride, len(x))
	dots(out, basis, stride, x)
}

// Dots2 is Dots for two vectors of one length, with one reading of the basis.
func Dots2(outX, outY, basis []float64, stride int, x, y []float64) {
	if len(outX) != len(outY) || len(x) == 0 || len(outX) == 0 {
		Dots(outX, basis, stride, x)
		Dots(outY, basis, stride, y)
		return
	}
	mustHold(basis, 0, (len(outX)-1)*stride, len(x))
	mustHold(y, 0, 0, len(x))
	dots2(outX, outY, basis, stride, x, y)
}

// Combine sets dst = alpha·dst + Σⱼ coef[j]·bⱼ, where
// bⱼ = basis[j·stride:][:len(dst)] does not overlap dst. If alpha is 0, dst is
// not read. The terms are added in order, so an element's bits depend neither on
// its position nor on the width of the vector unit.
func Combine(dst []float64, alpha float64, coef, basis []float64, stride int) {
	if len(dst) == 0 {
		return
	}
	if len(coef) > 0 {
		mustHold(basis, 0, (len(coef)-1)*stride, len(dst))
	}
	for len(dst) >= longVector && len(coef) > streams+1 {
		combine(dst, alpha, coef[:streams], basis, stride)
		alpha, coef, basis = 1, coef[streams:], basis[streams*stride:]
	}
	combine(dst, alpha, coef, basis, stride)
}

// Abs sets dst[i] = |x[i]| for every i < len(dst).
func Abs(dst, x []float64) {
	if len(dst) > 0 {
		abs(dst, x[:len(dst):len(x)])
	}
}

// Multiply sets dst[i] = x[i]·y[i] for every i < len(dst). dst may be x.
func Multiply(dst, x, y []float64) { multiply(dst, x[:len(dst):len(x)], y[:len(dst):len(y)]) }

// Divide sets dst[i] = x[i]/y[i] for every i < len(dst). dst may be x.
func Divide(dst, x, y []float64) { divide(dst, x[:len(dst):len(x)], y[:len(dst):len(y)]) }

// Measure returns the norms of x.
func Measure(x []float64) Norms { return newNorms(measure(x)) }

// Flush zeroes the elements of x below tiny in magnitude, which keeps slow
// subnormal numbers out of later passes, and returns the norms of the result.
func Flush(x []float64, tiny float64) Norms { return newNorms(flush(x, tiny)) }

// WithoutAssembly runs f on the portable kernels, for benchmarks. Nothing else may
// use this package meanwhile.
func WithoutAssembly(f func()) {
	defer func(was instructionSet) { active = was }(active)
	active = portable
	f()
}
