from klinfer.study.publish import compare_reference

step = compare_reference
