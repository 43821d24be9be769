//go:build !purego

package kernel

// laneMasks selects the first k lanes from index SliceRows − k on.
var laneMasks = [2 * SliceRows]int64{-1, -1, -1, -1, -1, -1, -1, -1}

func substitute(x []float64, steps []Step, col, places []int32, val []float64) {
	switch active {
	case avx512:
		substituteAVX512(head(x), &steps[0].First, len(steps), head(col), head(places), head(val), &laneMasks[0])
	case avx2:
		substituteAVX2(head(x), &steps[0].First, len(steps), head(col), head(places), head(val), &laneMasks[0])
	default:
		substituteGo(x, steps, col, places, val)
	}
}
