// An input that holds items for each instance, or one set of items that all instances share.
// After INPUT(type, name), INSTANCED(type, name) declares name_of(instance, item, items_per_instance).

#define INSTANCED(type, name) \
    uniform int name##_step; \
    type name##_of(int instance, int item, int items) { return name(instance * name##_step * items + item); }
