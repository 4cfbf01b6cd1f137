"""What an objective calls its value and its worth."""

import attrs

KEY_UNIT = "bits/s"  # What is counted in it can be held against a demand's `direct_limit`.


@attrs.frozen
class Names:
    """The attributes of these names on an `Objective`. Each is None where it states none."""

    value_name: str | None = None
    value_unit: str | None = None
    worth_name: str | None = None
    worth_unit: str | None = None

    def heading(self, quantity: str, otherwise: str | None = None) -> str:
        """For an axis or a column of `value` or `worth`, such as `key (bits/s)`."""
        name, unit = getattr(self, f"{quantity}_name"), getattr(self, f"{quantity}_unit")
        return (name or otherwise or quantity) + f" ({unit})" * bool(unit)

    def of_value(self, number: str) -> str:
        """Such as `25 bits/s of total key`."""
        if self.value_unit:
            return f"{number} {self.value_unit}" + f" of {self.value_name}" * bool(self.value_name)
        return number + f" ({self.value_name})" * bool(self.value_name)

    def of_worth(self, number: str) -> str:
        """Such as `key 25 bits/s`."""
        return f"{self.worth_name or 'worth'} {number} {self.worth_unit or ''}".rstrip()

    @property
    def has_worth(self) -> bool:
        """Whether the worth has a name or a unit, and so is what reports lead with."""
        return bool(self.worth_name or self.worth_unit)
