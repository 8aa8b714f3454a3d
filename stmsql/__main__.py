"""The program `stmsql`."""

import gc


def run() -> None:
    # Imports and compiling make many objects and little garbage. Looking for it took a tenth of a command's time.
    gc.set_threshold(1_000_000)
    from stmsql.cli.main import main

    try:
        # On Windows, Click would expand wildcards, %variables% and tildes, in ids and SQL too. We expand our own globs.
        main(windows_expand_args=False)
    finally:
        gc.freeze()


if __name__ == "__main__":
    run()
