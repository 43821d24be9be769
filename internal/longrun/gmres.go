package longrun

import (
	"math"
	"slices"

	"github.com/sojourn-go/sojourn/internal/kernel"
)

// gmres is restarted GMRES (Saad and Schultz, SIAM J. Sci. Stat. Comput. 7,
// 1986). It takes many vectors, but its residual never grows, and it resolves
// the minute eigenvalues of a chain whose parts are weakly coupled. It
// overwrites b with the solution.
func (k *krylov) gmres(b []float64, reduction float64) bool {
	const longest = 128
	length := k.afford(2, longest, 1)
	work := k.vectors(length + 3)
	rhs, basis := work[:k.n], work[k.n:]
	copy(rhs, b)
	clear(b)
	first := k.vector(basis, 0)
	copy(first, rhs)
	norm := math.Sqrt(k.dot(first, first))
	w := k.watch(norm, reduction)
	for w.going(norm) {
		k.combine(first, 1/norm, rhs)
		y, estimate := k.arnoldi(basis, length, norm, w.target)
		if len(y) == 0 {
			return false
		}
		k.combine(b, 1, basis, y...)
		// Rounding keeps the true residual above the estimate if the solution is
		// huge; refinement, with its exact residual, does better than a restart.
		if estimate <= w.target || !k.product(first, b) {
			return k.err == nil
		}
		k.combine(first, -1, rhs, 1)
		norm = math.Sqrt(k.dot(first, first))
	}
	return norm <= w.target
}

// arnoldi extends a unit vector to an orthonormal basis, and returns the
// combination of it with the least residual, and that residual.
func (k *krylov) arnoldi(basis []float64, length int, norm, target float64) (y []float64, residual float64) {
	var columns [][]float64 // the Hessenberg matrix, made triangular by rotations
	var cos, sin []float64
	residual = norm
	for j := 0; j < length && math.Abs(residual) > target && k.affordable(1); j++ {
		next, h := k.vector(basis, j+1), make([]float64, j+1)
		if !k.product(next, k.vector(basis, j)) {
			return nil, norm
		}
		for range 2 {
			c := make([]float64, j+1)
			k.sums(c, k.n, func(out []float64, lo, hi int) { kernel.Dots(out, basis[lo:], k.n, next[lo:hi]) })
			for i, v := range c {
				h[i], c[i] = h[i]+v, -v
			}
			k.combine(next, 1, basis, c...)
		}
		below := math.Sqrt(k.dot(next, next))
		for i := range j {
			h[i], h[i+1] = cos[i]*h[i]+sin[i]*h[i+1], cos[i]*h[i+1]-sin[i]*h[i]
		}
		pivot := math.Hypot(h[j], below)
		if !usable(pivot) || !usable(1/pivot) {
			break
		}
		cos, sin = append(cos, h[j]/pivot), append(sin, below/pivot)
		h[j], columns = pivot, append(columns, h)
		y, residual = append(y, cos[j]*residual), -sin[j]*residual
		if !usable(1 / below) {
			break
		}
		k.combine(next, 1/below, basis)
	}
	for j, h := range slices.Backward(columns) {
		y[j] /= h[j]
		for i := range j {
			y[i] -= h[i] * y[j]
		}
	}
	if slices.ContainsFunc(y, func(v float64) bool { return !usable(v / norm) }) {
		return nil, norm
	}
	return y, math.Abs(residual)
}
