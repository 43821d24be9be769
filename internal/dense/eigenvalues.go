package dense

import "math"

// Eigenvalues appends to dst the eigenvalues of the upper Hessenberg matrix h, one
// of each conjugate pair, and reports whether they converged. It destroys h, whose
// entries should be at most about 1.
//
// It is Francis's double-shift QR iteration. gonum's Dlahqr does the same, but
// allocates in every sweep.
func Eigenvalues(dst []complex128, h []float64, n int) ([]complex128, bool) {
	const eps = 0x1p-52
	sweeps := 0
	for hi := n - 1; hi >= 0; {
		lo := hi // of the unreduced block that ends at hi
		for ; lo > 0; lo-- {
			beside := math.Abs(h[(lo-1)*n+lo-1]) + math.Abs(h[lo*n+lo])
			// Once sweeps stall, what is negligible beside the whole matrix goes too.
			if sub := math.Abs(h[lo*n+lo-1]); sub <= eps*beside || sub < 1e-150 || sweeps > 30 && sub <= eps {
				h[lo*n+lo-1] = 0
				break
			}
		}
		d := h[hi*n+hi]
		if lo == hi {
			dst, hi, sweeps = append(dst, complex(d, 0)), hi-1, 0
			continue
		}
		a, b, c := h[(hi-1)*n+hi-1], h[(hi-1)*n+hi], h[hi*n+hi-1]
		if lo == hi-1 {
			dst, hi, sweeps = appendPair(dst, a, b*c, d), hi-2, 0
			continue
		}
		if sweeps++; sweeps > 300 {
			return dst, false
		}
		coupling := b * c
		if sweeps%10 == 0 { // break a cycle with shifts unrelated to it
			s := math.Abs(c) + math.Abs(h[(hi-1)*n+hi-2])
			a, d, coupling = d+0.7*s, d+0.7*s, -0.5*s*s
		}
		sweep(h, n, lo, hi, a, coupling, d)
	}
	return dst, true
}

// appendPair appends the roots of (z − a)(z − d) = coupling.
func appendPair(dst []complex128, a, coupling, d float64) []complex128 {
	half := (a - d) / 2
	discriminant := half*half + coupling
	if discriminant < 0 {
		return append(dst, complex(d+half, math.Sqrt(-discriminant)))
	}
	far := half + math.Copysign(math.Sqrt(discriminant), half)
	if far == 0 {
		return append(dst, complex(d, 0), complex(d, 0))
	}
	return append(dst, complex(d+far, 0), complex(d-coupling/far, 0))
}

// sweep chases a bulge through rows lo to hi, with the roots of
// (z − a)(z − d) = coupling as shifts.
func sweep(h []float64, n, lo, hi int, a, coupling, d float64) {
	top, sub := h[lo*n+lo], h[(lo+1)*n+lo]
	x := ((top-a)*(top-d)-coupling)/sub + h[lo*n+lo+1]
	y, z := (top-a)+(h[(lo+1)*n+lo+1]-d), h[(lo+2)*n+lo+1]
	for k := lo; k < hi; k++ {
		third := min(k+2, hi) // the last reflection has two rows; z is then 0
		if k > lo {
			if x, y, z = h[k*n+k-1], h[(k+1)*n+k-1], 0; k+2 <= hi {
				z = h[third*n+k-1]
			}
		}
		size := math.Abs(x) + math.Abs(y) + math.Abs(z)
		if size == 0 {
			continue
		}
		x, y, z = x/size, y/size, z/size
		// The reflection I − τ·u·uᵀ with u = (1, u1, u2) sends (x, y, z) to (−norm, 0, 0).
		norm := math.Copysign(math.Sqrt(x*x+y*y+z*z), x)
		tau, u1, u2 := (x+norm)/norm, y/(x+norm), z/(x+norm)
		if k > lo {
			h[k*n+k-1], h[(k+1)*n+k-1], h[third*n+k-1] = -norm*size, 0, 0
		}
		r0 := h[k*n+k : k*n+hi+1]
		r1, r2 := h[(k+1)*n+k:][:len(r0)], h[third*n+k:][:len(r0)]
		for j := range r0 {
			s := tau * (r0[j] + u1*r1[j] + u2*r2[j])
			r0[j] -= s
			r1[j] -= s * u1
			r2[j] -= s * u2
		}
		for i := lo; i <= min(k+3, hi); i++ {
			row := h[i*n:]
			s := tau * (row[k] + u1*row[k+1] + u2*row[third])
			row[k] -= s
			row[k+1] -= s * u1
			row[third] -= s * u2
		}
	}
}
