package dense

import (
	"math"

	"github.com/sojourn-go/sojourn/internal/buffer"
	"github.com/sojourn-go/sojourn/internal/kernel"
)

// Spectrum is the workspace of eigenvalues.
type Spectrum struct{ h []float64 }

// Of appends to dst the eigenvalues of the upper Hessenberg matrix a, of order n, one of each
// conjugate pair, and reports whether they converged.
//
// It is Francis's double-shift QR iteration. gonum's Dlahqr does the same, but
// allocates in every sweep.
func (w *Spectrum) Of(dst []complex128, a []float64, n int) ([]complex128, bool) {
	// A spare row and column let every reflection have three entries.
	stride := (n/kernel.ReflectWidth + 1) * kernel.ReflectWidth
	w.h = buffer.Zeros(w.h, (n+1)*stride)
	largest := max(kernel.Measure(a[:n*n]).MaxAbs, math.SmallestNonzeroFloat64)
	for i := range n {
		for j := max(i-1, 0); j < n; j++ {
			w.h[i*stride+j] = a[i*n+j] / largest
		}
	}
	first := len(dst)
	dst, converged := iterate(dst, w.h, stride, n)
	for i, theta := range dst[first:] {
		dst[first+i] = complex(real(theta)*largest, imag(theta)*largest)
	}
	return dst, converged
}

// iterate is [Spectrum.Of] in place, on rows of length n whose entries are at most about 1.
func iterate(dst []complex128, h []float64, n, order int) ([]complex128, bool) {
	const eps = 0x1p-52
	sweeps := 0
	for hi := order - 1; hi >= 0; {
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
	// Whole groups of columns take in some that are zero, or that no eigenvalue depends on.
	right := (hi/kernel.ReflectWidth + 1) * kernel.ReflectWidth
	for k := lo; k < hi; k++ {
		if k > lo {
			if x, y, z = h[k*n+k-1], h[(k+1)*n+k-1], 0; k+2 <= hi {
				z = h[(k+2)*n+k-1]
			}
		}
		size, square := 1.0, x*x+y*y+z*z
		if !(square > 1e-250 && square < 1e250) {
			if size = math.Abs(x) + math.Abs(y) + math.Abs(z); size == 0 {
				continue
			}
			x, y, z = x/size, y/size, z/size
			square = x*x + y*y + z*z
		}
		// The reflection sends (x, y, z) to (−norm, 0, 0).
		norm := math.Sqrt(square)
		if x < 0 {
			norm = -norm
		}
		inverse := 1 / (x + norm)
		r := kernel.Reflection{At: k, Tau: (x + norm) / norm, U1: y * inverse, U2: z * inverse}
		if kernel.Reflect(h, n, r, k-k%kernel.ReflectWidth, right, lo, min(k+3, hi)+1); k > lo {
			h[k*n+k-1], h[(k+1)*n+k-1], h[(k+2)*n+k-1] = -norm*size, 0, 0
		}
	}
}
