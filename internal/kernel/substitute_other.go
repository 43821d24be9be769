//go:build !amd64 || purego

package kernel

func substitute(x []float64, steps []Step, col, places []int32, val []float64) {
	substituteGo(x, steps, col, places, val)
}
