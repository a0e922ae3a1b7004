from jaxstaff.cli import main

main()
