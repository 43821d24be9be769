package kernel

// Step is up to SliceRows neighbouring rows of a triangular matrix, none of which
// needs another. Each has Terms entries, padded with zeros if need be.
type Step struct{ First, Rows, Terms int32 }

// Substitute solves a sparse triangular system in place. For each step in turn, and
// each of its terms, it takes the next Rows entries of col and the next place k, and adds
// val[k+r]·x[col[r]] to x[First+r], so that terms may share their values. The caller vouches for
// the indices, and for SliceRows more entries after the last of col and val: the assembly checks none.
func Substitute(x []float64, steps []Step, col, places []int32, val []float64) {
	if len(steps) > 0 {
		substitute(x, steps, col, places, val)
	}
}

func substituteGo(x []float64, steps []Step, col, places []int32, val []float64) {
	for _, s := range steps {
		own := x[s.First:][:s.Rows]
		for range s.Terms {
			values := val[places[0]:][:len(own)]
			for r, j := range col[:len(own)] {
				own[r] += values[r] * x[j]
			}
			col, places = col[len(own):], places[1:]
		}
	}
}
