from tecluster.cli import main

main()
