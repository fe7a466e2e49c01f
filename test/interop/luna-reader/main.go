// A client of Luna's protocol on arrow-go, the Arrow library of Luna's own lunactl, and with that
// program's flags. It opens a new stream reader on the socket for each reply, so a stray byte shows.
package main

import (
	"flag"
	"fmt"
	"log"
	"net"

	"github.com/apache/arrow-go/v18/arrow/ipc"
)

func main() {
	address := flag.String("addr", "127.0.0.1:7688", "the server")
	sql := flag.String("p", "SHOW tables;", "the SQL")
	password := flag.String("pass", "", "the password, if the server has one")
	marker := flag.String("prefix", "$", "the first byte of the request")
	isExecute := flag.Bool("x", false, "drop the rows")
	flag.Parse()

	socket, err := net.Dial("tcp", *address)
	if err != nil {
		log.Fatal(err)
	}
	defer socket.Close()

	if *password != "" {
		exchange(socket, "AUTH "+*password+"\r\n")
	}
	payload := "q:" + *sql
	if *isExecute {
		payload = "x:" + *sql
	}
	exchange(socket, fmt.Sprintf("%s%d\r\n%s\r\n", *marker, len(payload), payload))
}

// exchange sends one request and prints its reply.
func exchange(socket net.Conn, request string) {
	if _, err := socket.Write([]byte(request)); err != nil {
		log.Print(err)
		return
	}
	reply, err := ipc.NewReader(socket)
	if err != nil {
		log.Print(err)
		return
	}
	defer reply.Release()
	fmt.Println(reply.Schema())
	for reply.Next() {
		fmt.Println(reply.RecordBatch())
	}
	if reply.Err() != nil {
		log.Print(reply.Err())
	}
}
