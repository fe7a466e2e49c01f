// The recipe of docs/flight.md for Go: database/sql over arrow-go's Flight SQL driver.
package main

import (
	"database/sql"
	"fmt"
	"log"
	"os"

	_ "github.com/apache/arrow-go/v18/arrow/flight/flightsql/driver"
)

func main() {
	db, err := sql.Open("flightsql", os.Args[1])
	check(err)
	defer db.Close()

	transaction, err := db.Begin()
	check(err)
	_, err = transaction.Exec("CREATE TABLE airports AS SELECT 'SEA' AS iata, 'WA' AS state")
	check(err)
	check(transaction.Commit())

	var count int
	check(db.QueryRow("SELECT count(*) FROM airports WHERE state = ?", "WA").Scan(&count))
	fmt.Println(count)
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
