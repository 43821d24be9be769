package modelio_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"testing/fstest"

	"github.com/sojourn-go/sojourn/modelio"
	"github.com/sojourn-go/sojourn/structured"
)

func ExampleModel_Reward() {
	ctx := context.Background()
	m, err := modelio.Open(ctx, "../examples/models/servers.pexp", nil)
	if err != nil {
		log.Fatal(err)
	}
	cost, err := m.Reward(ctx, "cost")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(m.Rewards())
	fmt.Println("in states:       ", cost.State)
	fmt.Println("with transitions:", cost.Rate)
	// Output:
	// [cost repairs]
	// in states:        [0 0 80 500 580]
	// with transitions: [0 75 80 575 600]
}

func ExampleError() {
	files := fstest.MapFS{"pump.csv": {Data: []byte("from,to,rate\nrunning,broken,0.01\nbroken,running,-2\n")}}
	_, err := modelio.Open(context.Background(), "pump.csv", &modelio.Options{FS: files})
	fmt.Println(err)
	// Output: pump.csv:3: negative rate -2 from state "broken" to "running"
}

func ExampleWriteMatrixMarket() {
	q, err := structured.NewBirthDeath([]float64{0.5}, []float64{2})
	if err != nil {
		log.Fatal(err)
	}
	if err := modelio.WriteMatrixMarket(os.Stdout, q); err != nil {
		log.Fatal(err)
	}
	// Output:
	// %%MatrixMarket matrix coordinate real general
	// 2 2 4
	// 1 1 -0.5
	// 1 2 0.5
	// 2 1 2
	// 2 2 -2
}
