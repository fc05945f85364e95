"""Holds the JSON resources on standard input to their operators' schemas. Runs among the schema tools."""

import json
import sys

from cloudcoil.models.keda.v1alpha1 import ScaledObject, TriggerAuthentication
from cloudcoil.models.prometheus_operator.v1 import PrometheusRule, ServiceMonitor

MODELS = {
    model.__name__: model for model in (ScaledObject, TriggerAuthentication, PrometheusRule, ServiceMonitor)
}

for resource in json.load(sys.stdin):
    # A model drops the fields that it does not know, so a misspelt one shows as a difference.
    understood = MODELS[resource["kind"]].model_validate(resource)
    if understood.model_dump(mode="json", by_alias=True, exclude_unset=True) != resource:
        sys.exit(f"{resource['kind']} has fields that its schema lacks: {resource}")
    print(resource["kind"])
