package kernel

import (
	"math"
	"testing"
)

func TestBand(t *testing.T) {
	onEverySet(t, func(t *testing.T) {
		a := newArena()
		for _, n := range lengths() {
			for _, width := range []int{1, 3, 8} {
				diagonals, stride := a.rows(width, n)
				x := a.vector(n + width - 1)
				for _, order := range [][2]int{{0, stride}, {(width - 1) * stride, -stride}} {
					first, step := order[0], order[1]
					requireSame(t, a.vector(n), func(dst []float64) { Band(dst, diagonals, first, step, width, x) },
						func(dst []float64) {
							clear(dst)
							for i := range dst {
								for d := range width {
									dst[i] += diagonals[first+d*step+i] * x[d+i]
								}
							}
						})
				}
			}
		}
	})
}

func TestAddPicked(t *testing.T) {
	onEverySet(t, func(t *testing.T) {
		a := newArena()
		for _, n := range lengths() {
			for _, pick := range [][]int32{nil, {2}, {3, 0, 0, 2, 1, 3}} {
				basis, stride := a.rows(4, n)
				coef := a.vector(len(pick))
				requireSame(t, a.vector(n), func(dst []float64) { AddPicked(dst, coef, pick, basis, stride) },
					func(dst []float64) {
						for j, p := range pick {
							for i := range dst {
								dst[i] += coef[j] * basis[int(p)*stride+i]
							}
						}
					})
			}
		}
	})
}

func TestRecur(t *testing.T) {
	onEverySet(t, func(t *testing.T) {
		a := newArena()
		for _, n := range lengths() {
			for _, pick := range [][]int32{nil, {3, 0, 0, 2, 1}} {
				basis, stride := a.rows(4, 2*n)
				coef, z, re, im := a.vector(len(pick)), a.vector(2*n), make([]float64, 2*n), make([]float64, 2*n)
				for i := 0; i < 2*n; i += 2 {
					re[i], re[i+1], im[i], im[i+1] = z[i], z[i], -z[i+1], z[i+1]
				}
				requireSame(t, a.vector(2*n), func(dst []float64) { Recur(dst, -0.5, re, im, coef, pick, basis, stride) },
					func(dst []float64) {
						for i := 0; i < 2*n; i += 2 {
							sum := complex(z[i], z[i+1]) * complex(basis[i], basis[i+1])
							for j, p := range pick {
								sum += complex(coef[j], 0) * complex(basis[int(p)*stride+i], basis[int(p)*stride+i+1])
							}
							dst[i], dst[i+1] = -real(sum)/2, -imag(sum)/2
						}
					})
			}
		}
	})
}

func TestSlices(t *testing.T) {
	const cols = 40
	onEverySet(t, func(t *testing.T) {
		a := newArena()
		for round := range 200 {
			x := a.vector(cols)
			if round%2 == 1 {
				x[a.IntN(cols)] = math.Inf(1)
			}
			values := make([]Lanes, 5)
			for k := range len(values) * SliceRows {
				values[k/SliceRows][k%SliceRows] = float64(a.IntN(3))
			}
			var code []int32
			want := make([]float64, round%7*SliceRows)
			for first := 0; first < len(want); first += SliceRows {
				terms := a.IntN(13) - 5
				code = append(code, int32(terms))
				for range max(terms, -terms) {
					k, column := a.IntN(len(values)), a.IntN(cols-SliceRows+1)
					code = append(code, int32(k))
					for r, v := range values[k] {
						if terms < 0 {
							column = a.IntN(cols)
						}
						if terms < 0 || r == 0 {
							code = append(code, int32(column))
						}
						if v != 0 {
							want[first+r] += v * x[column]
						}
						column++
					}
				}
			}
			requireSame(t, a.vector(len(want)), func(dst []float64) { Slices(dst, x, code, values) },
				func(dst []float64) { copy(dst, want) })

			stride := cols + round%SliceRows
			code = append(code, make([]int32, stride/SliceRows)...) // empty slices
			xs := append(a.vector((Copies-1)*stride), append(x, a.vector(stride-cols)...)...)
			requireSame(t, a.vector(len(xs)), func(dst []float64) { SlicesOfCopies(dst, xs, code, values, stride) },
				func(dst []float64) {
					for c := range Copies {
						Slices(dst[c*stride:][:cols], xs[c*stride:], code, values)
					}
				})
		}
	})
}
