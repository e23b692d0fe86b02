from epivane.cli import main

main()
