package kernel

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var setNames = [...]string{portable: "go", avx2: "avx2", avx512: "avx512"}

// onEverySet runs f on each instruction set that the CPU has.
func onEverySet[T interface{ Run(string, func(T)) bool }](t T, f func(T)) {
	defer func() { active = detect() }()
	for active = portable; active <= detect(); active++ {
		t.Run(setNames[active], f)
	}
}

// lengths covers every tail of the widest block, twice, and the long path.
func lengths() []int {
	all := []int{longVector, longVector + 13}
	for n := range 140 {
		all = append(all, n)
	}
	return all
}

const guard = 9

// arena hands out vectors of small integers, whose sums are exact in any order.
type arena struct{ *rand.Rand }

func newArena() arena { return arena{rand.New(rand.NewPCG(1, 2))} }

// rows returns count vectors of length n with NaN before, between and after
// them, which spoils any sum that strays.
func (a arena) rows(count, n int) (basis []float64, stride int) {
	stride = n + a.IntN(3)
	all := slices.Repeat([]float64{math.NaN()}, count*stride+2*guard)
	basis = all[guard : guard+count*stride]
	for j := range count {
		for i := range n {
			basis[j*stride+i] = float64(a.IntN(199) - 99)
		}
	}
	return basis, stride
}

func (a arena) vector(n int) []float64 {
	x, _ := a.rows(1, n)
	return x[:n]
}

// requireSame has got and want each work on a copy of start between guard cells.
func requireSame(t *testing.T, start []float64, got, want func(dst []float64)) {
	t.Helper()
	fence := slices.Repeat([]float64{0.5}, guard)
	a, b := slices.Concat(fence, start, fence), slices.Concat(fence, start, fence)
	got(a[guard : guard+len(start)])
	want(b[guard : guard+len(start)])
	if !slices.Equal(a, b) {
		require.Failf(t, "results differ", "length %d:\n got %v\nwant %v", len(start), a, b)
	}
}

func TestDots(t *testing.T) {
	onEverySet(t, func(t *testing.T) {
		a := newArena()
		for _, n := range lengths() {
			for count := range 10 {
				basis, stride := a.rows(count, n)
				x, y := a.vector(n), a.vector(n)
				plain := func(x []float64) func([]float64) {
					return func(out []float64) {
						clear(out)
						for j := range out {
							for i, v := range x {
								out[j] += v * basis[j*stride+i]
							}
						}
					}
				}
				other := a.vector(count)
				requireSame(t, other, func(out []float64) { Dots(out, basis, stride, x) }, plain(x))
				requireSame(t, other, func(out []float64) { Dots2(out, other, basis, stride, x, y) }, plain(x))
				requireSame(t, other, func(out []float64) { Dots2(other, out, basis, stride, x, y) }, plain(y))
				if count > 0 {
					require.Zero(t, other[0]-Dot(x, basis))
				}
			}
		}
	})
}

func TestCombine(t *testing.T) {
	onEverySet(t, func(t *testing.T) {
		a := newArena()
		for _, n := range lengths() {
			for _, count := range []int{0, 1, 4, 19} {
				for _, alpha := range []float64{0, math.Copysign(0, -1), 1, -3} {
					basis, stride := a.rows(count, n)
					coef, start := a.vector(count), a.vector(n)
					requireSame(t, start, func(dst []float64) {
						if alpha == 0 {
							copy(dst, slices.Repeat([]float64{math.NaN()}, n))
						}
						Combine(dst, alpha, coef, basis, stride)
					}, func(dst []float64) {
						for i := range dst {
							dst[i] *= alpha
							for j, c := range coef {
								dst[i] += c * basis[j*stride+i]
							}
						}
					})
				}
			}
		}
	})
}

func TestCombineRoundsAlikeEverywhere(t *testing.T) {
	onEverySet(t, func(t *testing.T) {
		const count = 11
		a := newArena()
		for _, n := range lengths() {
			all := make([]float64, count+(count+1)*n)
			for i := range all {
				all[i] = a.NormFloat64()
			}
			coef, start, basis := all[:count], all[count:count+n], all[count+n:]
			requireSame(t, start, func(dst []float64) { Combine(dst, 0.3, coef, basis, n) }, func(dst []float64) {
				for i := range dst {
					if active == portable {
						Combine(dst[i:i+1], 0.3, coef, basis[i:], n)
						continue
					}
					dst[i] *= 0.3
					for j, c := range coef {
						dst[i] = math.FMA(c, basis[j*n+i], dst[i])
					}
				}
			})
		}
	})
}

func TestMeasureAndFlush(t *testing.T) {
	plain := func(x []float64) (n Norms) {
		for _, v := range x {
			n = Norms{n.SumSquares + v*v, n.SumAbs + math.Abs(v), max(n.MaxAbs, math.Abs(v))}
		}
		return n
	}
	onEverySet(t, func(t *testing.T) {
		a := newArena()
		for _, n := range lengths() {
			x := a.vector(n)
			require.Equal(t, plain(x), Measure(x))
			requireSame(t, x, func(x []float64) {
				got := Flush(x, 40)
				require.Equal(t, plain(x), got)
			}, func(x []float64) {
				for i, v := range x {
					if math.Abs(v) < 40 {
						x[i] = 0
					}
				}
			})
		}
		for i := range 37 {
			x := a.vector(37)
			x[i] = math.Inf(-1)
			require.Equal(t, plain(x), Measure(x))
			x[i] = math.NaN()
			for _, n := range []Norms{Flush(x, 40), Measure(x)} {
				require.True(t, math.IsNaN(n.SumSquares) && math.IsNaN(n.SumAbs) && math.IsNaN(n.MaxAbs))
			}
		}
	})
}

func TestShortArgumentsPanic(t *testing.T) {
	x, two, short := make([]float64, 8), make([]float64, 2), make([]float64, 15, 99)
	for name, call := range map[string]func(){
		"Dot":       func() { Dot(x, two) },
		"Dots":      func() { Dots(two, short, 8, x) },
		"Dots2":     func() { Dots2(two, two, short, 1, x, two) },
		"Combine":   func() { Combine(x, 1, two, short, 8) },
		"AddPicked": func() { AddPicked(x, two, []int32{1, 0}, short, 8) },
		"Band":      func() { Band(x, short, 3, -4, 2, short) },
	} {
		assert.Panics(t, call, name)
	}
}

// BenchmarkBasis reads a basis chunk by chunk, as a step of Arnoldi does.
func BenchmarkBasis(b *testing.B) {
	for _, size := range []struct{ n, count int }{{Chunk, 8}, {100_000, 15}, {1 << 19, 30}} {
		n := size.n
		basis := slices.Repeat([]float64{1}, (size.count+2)*n)
		x, y := basis[size.count*n:][:n], basis[(size.count+1)*n:]
		u, v := make([]float64, size.count), make([]float64, size.count)
		for _, c := range []struct {
			name string
			pass func(lo, hi int)
		}{
			{"Dots", func(lo, hi int) { Dots(u, basis[lo:], n, x[lo:hi]) }},
			{"Dots2", func(lo, hi int) { Dots2(u, v, basis[lo:], n, x[lo:hi], y[lo:hi]) }},
			{"Combine", func(lo, hi int) { Combine(x[lo:hi], 0.5, u, basis[lo:], n) }},
		} {
			b.Run(fmt.Sprintf("%s/%dx%d", c.name, n, size.count), func(b *testing.B) {
				onEverySet(b, func(b *testing.B) {
					b.SetBytes(int64(8 * n * size.count))
					for b.Loop() {
						for lo := 0; lo < n; lo += Chunk {
							c.pass(lo, min(n, lo+Chunk))
						}
					}
				})
			})
		}
	}
}

func BenchmarkSmallCombine(b *testing.B) {
	for _, size := range []struct{ n, count int }{{8, 1}, {10, 10}, {31, 30}, {61, 60}, {500, 30}} {
		a := newArena()
		basis, stride := a.rows(size.count, size.n)
		dst, coef := a.vector(size.n), a.vector(size.count)
		b.Run(fmt.Sprintf("%dx%d", size.n, size.count), func(b *testing.B) {
			onEverySet(b, func(b *testing.B) {
				for b.Loop() {
					Combine(dst, 0, coef, basis, stride)
				}
			})
		})
	}
}

func BenchmarkFlush(b *testing.B) {
	x := newArena().vector(Chunk)
	onEverySet(b, func(b *testing.B) {
		b.SetBytes(8 * Chunk)
		for b.Loop() {
			Flush(x, 1e-200)
		}
	})
}

func TestEntrywise(t *testing.T) {
	onEverySet(t, func(t *testing.T) {
		numbers := newArena()
		for n := range 70 {
			x, y := numbers.vector(n), numbers.vector(n)
			for i, v := range y {
				y[i] = 1 + v*v
			}
			requireSame(t, numbers.vector(n), func(dst []float64) { Divide(dst, x, y) }, func(dst []float64) {
				for i := range dst {
					dst[i] = x[i] / y[i]
				}
			})
			requireSame(t, x, func(dst []float64) { Multiply(dst, dst, y) }, func(dst []float64) {
				for i := range dst {
					dst[i] *= y[i]
				}
			})
		}
	})
}

func TestAbs(t *testing.T) {
	onEverySet(t, func(t *testing.T) {
		numbers := newArena()
		for n := range 150 {
			x := numbers.vector(n)
			requireSame(t, numbers.vector(n), func(dst []float64) { Abs(dst, x) }, func(dst []float64) {
				for i, v := range x {
					dst[i] = max(v, -v)
				}
			})
		}
	})
}
