package operator_test

import (
	"fmt"
	"log"

	"gonum.org/v1/gonum/mat"

	"github.com/sojourn-go/sojourn/operator"
)

func ExampleFunc() {
	// A unit that fails at rate 1 and is repaired at rate 10. Each element of
	// Q·x sums, over the transitions of a state, the rate times the change in x.
	q := operator.Func(2, func(dst, x []float64) {
		dst[0] = 1 * (x[1] - x[0])
		dst[1] = 10 * (x[0] - x[1])
	})
	dense, err := operator.ToDense(q)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(mat.Formatted(dense))
	// Output:
	// ⎡ -1    1⎤
	// ⎣ 10  -10⎦
}

func ExampleAbsorbing() {
	q, err := operator.FromMatrix(mat.NewDense(2, 2, []float64{-1, 1, 10, -10}))
	if err != nil {
		log.Fatal(err)
	}
	unrepaired, err := operator.Absorbing(q, []bool{false, true})
	if err != nil {
		log.Fatal(err)
	}
	if rows, ok := operator.As[operator.Rower](unrepaired); ok {
		fmt.Println(rows.AppendRow(nil, 0), rows.AppendRow(nil, 1))
	}
	// Output: [{0 -1} {1 1}] []
}

func ExampleFromMulVec() {
	q, err := operator.FromMulVec(3, mat.NewTridiag(3, []float64{2, 2}, []float64{-1, -3, -2}, []float64{1, 1}))
	if err != nil {
		log.Fatal(err)
	}
	drift := make([]float64, 3)
	q.Apply(drift, []float64{0, 1, 2})
	fmt.Println(drift)
	// Output: [1 -1 -2]
}
