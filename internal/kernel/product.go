package kernel

import "math"

// Band sets dst[i] = Σ a[first+d·step+i]·x[d+i] over d < width: the product
// with a band matrix that is stored by diagonals. width ≥ 1; step may be negative.
func Band(dst, a []float64, first, step, width int, x []float64) {
	if len(dst) == 0 {
		return
	}
	mustHold(a, first, first+(width-1)*step, len(dst))
	mustHold(x, 0, width-1, len(dst))
	band(dst, a, first, step, width, x)
}

// AddPicked adds Σⱼ coef[j]·basis[pick[j]·stride:][:len(dst)] to dst, which
// overlaps none of these.
func AddPicked(dst, coef []float64, pick []int32, basis []float64, stride int) {
	if len(dst) == 0 {
		return
	}
	for _, p := range pick[:len(coef)] {
		mustHold(basis, 0, int(p)*stride, len(dst))
	}
	for len(dst) >= longVector && len(coef) > streams+1 {
		addPicked(dst, coef[:streams], pick, basis, stride)
		coef, pick = coef[streams:], pick[streams:]
	}
	addPicked(dst, coef, pick, basis, stride)
}

// Recur sets dst = alpha·(z·b₀ + Σⱼ coef[j]·b_pick[j]) for the complex vectors
// bᵢ = basis[i·stride:][:len(dst)], which alternate real and imaginary parts and do not overlap
// dst. For each entry of z, re holds its real part twice, and im minus and plus its imaginary part.
func Recur(dst []float64, alpha float64, re, im, coef []float64, pick []int32, basis []float64, stride int) {
	if dst = dst[:len(dst)&^1]; len(dst) == 0 {
		return
	}
	last := 0
	for _, p := range pick[:len(coef)] {
		last = max(last, int(uint32(p)))
	}
	mustHold(basis, 0, last*stride, len(dst))
	recur(dst, alpha, re[:len(dst):len(re)], im[:len(dst):len(im)], coef, pick, basis, stride)
}

// SliceRows is the number of rows in a slice of a sparse matrix.
const SliceRows = 8

// Lanes holds one number for each row of a slice.
type Lanes = [SliceRows]float64

// Slices sets dst, whose length is a multiple of SliceRows, to the product of x
// with the sparse matrix that code spells out. Each slice is a count and then
// that many terms, which add values[k][r] times an element of x to row r:
//
//	count ≥ 0: diagonal terms   k, c             the element is x[c+r]
//	count < 0: scattered terms  k, c₀, …, c₇     the element is x[cᵣ]
//
// A zero among the values is no entry, and adds nothing even if the element is
// not finite. The caller vouches for the indices: the assembly checks none.
func Slices(dst, x []float64, code []int32, values []Lanes) {
	if math.IsNaN(mulSlices(dst, x, code, values)) {
		repairSlices(dst, x, code, values)
	}
}

// Copies is the number of vectors that SlicesOfCopies multiplies.
const Copies = 4

// SlicesOfCopies cuts dst and x into Copies parts of length stride, and does to
// each what Slices would do to its whole slices, with one reading of the matrix.
func SlicesOfCopies(dst, x []float64, code []int32, values []Lanes, stride int) {
	mustHold(dst, 0, 0, Copies*stride)
	mustHold(x, 0, 0, Copies*stride)
	if math.IsNaN(mulCopies(dst, x, code, values, stride)) {
		for c := range Copies {
			repairSlices(dst[c*stride:][:stride], x[c*stride:], code, values)
		}
	}
}

// repairSlices recomputes the rows that came out NaN, passing over the zeros.
func repairSlices(dst, x []float64, code []int32, values []Lanes) {
	for ; len(dst) >= SliceRows; dst = dst[SliceRows:] {
		terms, size := int(code[0]), 2
		if terms < 0 {
			terms, size = -terms, 1+SliceRows
		}
		for r := range SliceRows {
			if !math.IsNaN(dst[r]) {
				continue
			}
			dst[r] = 0
			for t := range terms {
				term := code[1+t*size:]
				column := int(term[1]) + r
				if size > 2 {
					column = int(term[1+r])
				}
				if v := values[term[0]][r]; v != 0 {
					dst[r] += v * x[column]
				}
			}
		}
		code = code[1+terms*size:]
	}
}
