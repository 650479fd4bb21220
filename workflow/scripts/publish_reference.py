from klinfer.study.publish import publish_reference

step = publish_reference
