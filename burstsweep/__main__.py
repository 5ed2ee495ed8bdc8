from burstsweep.cli import main

main()
