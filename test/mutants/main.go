// Command mutants shows how well the tests would notice a slip in the protocol core.
//
// Gremlins finds the mutants. It would build each one, and try it against only its own package's tests. This
// command draws some at random, builds them all at once behind switches, and tries each against every
// test that reaches it, the simulator's too. It changes no file. Run it in the top directory:
//
//	go install github.com/go-gremlins/gremlins/cmd/gremlins@v0.6.0
//	go run ./test/mutants
package main

import (
	"flag"
	"fmt"
	"log"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
)

func main() {
	count := flag.Int("n", 200, "how many mutants to try")
	seed := flag.Uint64("seed", 1, "decides which are drawn")
	short := flag.Bool("short", false, "run the tests with -short")
	only := flag.String("only", "", "try only these mutants, named as in the output, with commas between")
	flag.Parse()
	log.SetFlags(0)

	if err := run(*count, *seed, *short, *only); err != nil {
		log.Fatal(err)
	}
}

func run(count int, seed uint64, short bool, only string) error {
	work, err := os.MkdirTemp("", "mutants")
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(work) }()

	mutants, err := findMutants(work)
	if err != nil {
		return err
	}
	sources, err := loadCore()
	if err != nil {
		return err
	}
	mutants = slices.DeleteFunc(mutants, func(m mutant) bool {
		return !sources.switchable(m) || (only != "" && !slices.Contains(strings.Split(only, ","), m.String()))
	})
	random := rand.New(rand.NewPCG(seed, 0))
	random.Shuffle(len(mutants), func(i, j int) { mutants[i], mutants[j] = mutants[j], mutants[i] })
	drawn := mutants[:min(count, len(mutants))]

	overlay, err := sources.writeOverlay(work, drawn)
	if err != nil {
		return err
	}
	tests, err := prepareTests(work, overlay, short)
	if err != nil {
		return err
	}
	killed := 0
	for id, m := range drawn {
		killer, tried, err := findKiller(tests, id)
		if err != nil {
			return err
		}
		if killer == nil {
			fmt.Printf("%v survived the %d tests in which it makes a difference\n", m, tried)
			continue
		}
		killed++
		fmt.Printf("%v was killed by %s\n", m, killer.name)
	}
	fmt.Printf("killed %d of %d, drawn from %d\n", killed, len(drawn), len(mutants))
	return nil
}
