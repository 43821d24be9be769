package arnoldi_test

import (
	"context"
	"fmt"
	"log"

	"github.com/sojourn-go/sojourn/arnoldi"
	"github.com/sojourn-go/sojourn/operator"
)

// ramp is diag(1, 2, 3, 4).
var ramp = operator.Func(4, func(dst, x []float64) {
	for i := range dst {
		dst[i] = float64(i+1) * x[i]
	}
})

// For a symmetric operator, H is symmetric and tridiagonal.
func ExampleDecomposition() {
	var d arnoldi.Decomposition
	norm, err := d.Start(ramp, []float64{1, 1, 1, 1}, &arnoldi.Settings{Length: 2})
	if err != nil {
		log.Fatal(err)
	}
	if err := d.Extend(context.Background(), nil); err != nil {
		log.Fatal(err)
	}
	fmt.Printf("norm %.0f\n", norm)
	for j := range d.Len() {
		fmt.Printf("column %d: %.4f\n", j, d.Column(j))
	}
	// Output:
	// norm 2
	// column 0: [2.5000 1.1180]
	// column 1: [1.1180 2.5000 0.8944]
}

// A vector made of two eigenvectors spans an invariant space in two steps.
func ExampleDecomposition_Invariant() {
	var d arnoldi.Decomposition
	if _, err := d.Start(ramp, []float64{1, 0, 0, 1}, nil); err != nil {
		log.Fatal(err)
	}
	if err := d.Extend(context.Background(), nil); err != nil {
		log.Fatal(err)
	}
	fmt.Println(d.Len(), d.Invariant())
	// Output: 2 true
}

// Project and Accumulate go to the basis and back. After one step it spans the
// vectors that are linear in their index, so this fits a line to four points.
func ExampleDecomposition_Accumulate() {
	var d arnoldi.Decomposition
	if _, err := d.Start(ramp, []float64{1, 1, 1, 1}, nil); err != nil {
		log.Fatal(err)
	}
	if err := d.Extend(context.Background(), func() bool { return d.Len() == 1 }); err != nil {
		log.Fatal(err)
	}
	y, fit := make([]float64, 2), make([]float64, 4)
	d.Project(y, []float64{1, 3, 2, 6})
	d.Accumulate([][]float64{fit}, [][]float64{y})
	fmt.Printf("%.2f\n", fit)
	// Output: [0.90 2.30 3.70 5.10]
}

// Each cycle starts from the last vector of the one before, in the same memory.
// Here the second starts from (−3, −1, 1, 3)/√20.
func ExampleDecomposition_Restart() {
	var d arnoldi.Decomposition
	if _, err := d.Start(ramp, []float64{1, 1, 1, 1}, &arnoldi.Settings{Length: 1}); err != nil {
		log.Fatal(err)
	}
	for range 2 {
		if err := d.Extend(context.Background(), nil); err != nil {
			log.Fatal(err)
		}
		fmt.Printf("%.4f\n", d.Column(0))
		d.Restart()
	}
	// Output:
	// [2.5000 1.1180]
	// [2.5000 1.4318]
}
