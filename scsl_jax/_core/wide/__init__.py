"""For X that are many or nearly alike: the few leads that each outcome's tests hold fixed."""
