package testmat

import (
	"fmt"
	"math"
	"slices"

	"github.com/sojourn-go/sojourn/operator"
	"github.com/sojourn-go/sojourn/structured"
)

// Matrix is an operator whose exponential has a closed form.
type Matrix struct {
	Name string
	A    operator.LinearOperator
	// Exp returns exp(tA)·v.
	Exp func(t float64, v []float64) []float64
}

// Diagonal is the matrix with the given diagonal.
func Diagonal(d ...float64) Matrix {
	d, n := slices.Clone(d), len(d)
	return Matrix{
		Name: fmt.Sprint("diagonal-", n),
		A:    must(structured.NewTridiagonal(constant(n-1, 0), d, constant(n-1, 0))),
		Exp: func(t float64, v []float64) []float64 {
			return vector(n, func(i int) float64 { return expOfProduct(t, d[i]) * v[i] })
		},
	}
}

// Rotations is block diagonal, with a block [0 −ω; ω 0] for each frequency ω.
func Rotations(frequencies ...float64) Matrix {
	frequencies, n := slices.Clone(frequencies), 2*len(frequencies)
	lower, upper := make([]float64, n-1), make([]float64, n-1)
	for k, w := range frequencies {
		lower[2*k], upper[2*k] = w, -w
	}
	return Matrix{
		Name: fmt.Sprint("rotations-", n),
		A:    must(structured.NewTridiagonal(lower, constant(n, 0), upper)),
		Exp: func(t float64, v []float64) []float64 {
			y := make([]float64, n)
			for k, w := range frequencies {
				angle := wide{hi: t}.mul(wide{hi: w})
				sin, cos := math.Sincos(angle.hi)
				sin, cos = sin+angle.lo*cos, cos-angle.lo*sin
				y[2*k], y[2*k+1] = cos*v[2*k]-sin*v[2*k+1], sin*v[2*k]+cos*v[2*k+1]
			}
			return y
		},
	}
}

// Jordan is the Jordan block of order n: λ on the diagonal and ones above it.
func Jordan(n int, lambda float64) Matrix {
	return Matrix{
		Name: fmt.Sprint("jordan-", n),
		A:    must(structured.NewTridiagonal(constant(n-1, 0), constant(n, lambda), constant(n-1, 1))),
		Exp: func(t float64, v []float64) []float64 {
			return vector(n, func(i int) float64 { // e^{λt}·Σₖ tᵏ/k!·v[i+k], by Horner's rule
				var sum wide
				for k := n - 1 - i; k >= 0; k-- {
					sum = sum.mul(wide{hi: t}).div(wide{hi: float64(k + 1)}).add(wide{hi: v[i+k]})
				}
				return expOfProduct(t, lambda) * sum.hi
			})
		},
	}
}

// Laplacian is the second difference [1 −2 1] on n points, with zero beyond
// both ends. Its Exp expands in the sine eigenvectors, at a cost of n².
func Laplacian(n int) Matrix {
	step := math.Pi / float64(n+1)
	sines := vector(2*n+2, func(i int) float64 { return math.Sin(float64(i) * step) })
	transform := func(x []float64) []float64 {
		return vector(n, func(k int) float64 {
			sum, at := 0.0, 0
			for _, v := range x {
				at = (at + k + 1) % len(sines)
				sum += sines[at] * v
			}
			return sum
		})
	}
	return Matrix{
		Name: fmt.Sprint("laplacian-", n),
		A:    must(structured.NewTridiagonal(constant(n-1, 1), constant(n, -2), constant(n-1, 1))),
		Exp: func(t float64, v []float64) []float64 {
			modes := transform(v)
			for k := range modes {
				s := math.Sin(float64(k+1) * step / 2)
				modes[k] *= math.Exp(-4*s*s*t) * 2 / float64(n+1)
			}
			return transform(modes)
		},
	}
}

// expOfProduct returns e^{ab} without the rounding of a·b, which exp magnifies.
func expOfProduct(a, b float64) float64 {
	p := wide{hi: a}.mul(wide{hi: b})
	return math.Exp(p.hi) * (1 + p.lo)
}
