//go:build mpi

package mpi_test

import (
	"math"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"

	"github.com/sojourn-go/sojourn/mpi/internal/launch"
)

func TestExampleCommand(t *testing.T) {
	command := filepath.Join(t.TempDir(), "components")
	built, err := exec.Command("go", "build", "-buildvcs=false", "-tags", "mpi", "-o", command, "../examples/mpi").CombinedOutput()
	require.NoError(t, err, string(built))
	out, err := launch.Run(3, limit, command, "-n", "12")
	require.NoError(t, err, out)
	require.Contains(t, out, "4096 states on 3 ranks")

	for name, time := range map[string]float64{"availability": 10, "long-run availability": math.Inf(1)} {
		down := []float64{1, 0, 0, 0} // the law of the number of failed components, up to three
		for j := range 12 {
			failure, repair := 0.01+0.001*float64(j), 0.5+0.05*float64(j)
			p := -math.Expm1(-(failure+repair)*time) * failure / (failure + repair)
			for k := 3; k > 0; k-- {
				down[k] = (1-p)*down[k] + p*down[k-1]
			}
			down[0] *= 1 - p
		}
		found := regexp.MustCompile(`(?m)^` + name + ` +(\S+) ± (\S+)$`).FindStringSubmatch(out)
		require.NotNil(t, found, out)
		const printing = 1e-12
		require.InDelta(t, floats.Sum(down), must(strconv.ParseFloat(found[1], 64)), must(strconv.ParseFloat(found[2], 64))+printing)
	}
}
