package kernel

import "testing"

func TestReflect(t *testing.T) {
	const n = 3 * ReflectWidth
	onEverySet(t, func(t *testing.T) {
		numbers := newArena()
		for range 200 {
			r := Reflection{At: numbers.IntN(n - 2), Tau: 0.5, U1: float64(numbers.IntN(5) - 2), U2: float64(numbers.IntN(5) - 2)}
			left, top := ReflectWidth*numbers.IntN(3), numbers.IntN(n)
			right, bottom := n-ReflectWidth*numbers.IntN((n-left)/ReflectWidth), n-numbers.IntN(n-top)
			apply := func(x []float64, step int) {
				u, sum := []float64{1, r.U1, r.U2}, 0.0
				for k := range u {
					sum += u[k] * x[k*step]
				}
				for k := range u {
					x[k*step] -= r.Tau * u[k] * sum
				}
			}
			requireSame(t, numbers.vector(n*n), func(h []float64) { Reflect(h, n, r, left, right, top, bottom) }, func(h []float64) {
				for j := left; j < right; j++ {
					apply(h[r.At*n+j:], n)
				}
				for i := top; i < bottom; i++ {
					apply(h[i*n+r.At:], 1)
				}
			})
		}
	})
}
