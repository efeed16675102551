from satwrap.batch import main

main()
