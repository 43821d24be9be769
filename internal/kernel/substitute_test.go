package kernel

import "testing"

func TestSubstitute(t *testing.T) {
	onEverySet(t, func(t *testing.T) {
		numbers := newArena()
		for n := 2; n < 60; n++ {
			var steps []Step
			var row, col, places []int32
			var val []float64
			table := make([]float64, 3*SliceRows)
			for k := range table {
				table[k] = float64(numbers.IntN(3) - 1)
			}
			for first := 1; first < n; {
				s := Step{int32(first), int32(1 + numbers.IntN(min(SliceRows, n-first))), int32(numbers.IntN(4))}
				for k := range s.Rows * s.Terms {
					row, col = append(row, s.First+k%s.Rows), append(col, int32(numbers.IntN(first)))
					if k%s.Rows == 0 {
						places = append(places, int32(numbers.IntN(2*SliceRows)))
					}
					val = append(val, table[places[len(places)-1]+k%s.Rows])
				}
				steps, first = append(steps, s), first+int(s.Rows)
			}
			col = append(col, make([]int32, SliceRows)...)
			requireSame(t, numbers.vector(n), func(x []float64) { Substitute(x, steps, col, places, table) }, func(x []float64) {
				for k, i := range row {
					x[i] += val[k] * x[col[k]]
				}
			})
		}
	})
}
